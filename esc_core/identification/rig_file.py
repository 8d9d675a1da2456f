"""A rig file to start from: all that a log can say of one, and blanks for the rest."""

import json

from esc_core.identification.estimate import PlantEstimate
from esc_core.identification.plant_settings import to_scale
from esc_core.scenario.model import Scenario

_HEAD = """\
# A rig to start from. The log gave its period, delays, dither and ranges.
# The connection, the addresses and the safe values are placeholders. Set them for your equipment, and try
# the file with `esc-workbench operate FILE --check` before you let it write.
"""
_ON_DELAYS = """\
# A rig pairs each command with the reading one period later. If the log's rows pair it with a reading from
# before it was sent, take one period off each delay.
"""


def rig_file(found: PlantEstimate, scenario: Scenario) -> str:
    """As TOML. Each input is bounded by the range that the log covers."""
    samples = found.samples
    names = _distinct([*samples.inputs, samples.output, *samples.disturbances])
    # A float32 takes two holding registers.
    signals = [f'name = {_quoted(name)}\naddress = {2 * k}\ntype = "float32"' for k, name in enumerate(names)]
    period = f"period = {samples.dt:.12g}"
    if samples.unit != "s":
        period += "  # the log had no time, so the period and the delays are in rows; make them seconds"
    parts = [
        f'{_HEAD}format = 1\nname = "From a log"\n{period}\ngoal = "{scenario.controller.goal}"\n'
        f'{_ON_DELAYS}delays = {list(scenario.plant.delays)}\non_stop = "hold"',
        '[connection]\nkind = "modbus"\nhost = "127.0.0.1"\nport = 502',
    ]
    for values, signal, a, point in zip(
        samples.theta, signals, scenario.dither.a, found.local.point, strict=False
    ):
        low, high, safe = to_scale([values.min(), values.max(), point], a).tolist()
        # The dither must leave the input room to move within its bounds.
        amplitude = min(a, float(f"{(high - low) / 8:.3g}"))
        parts.append(
            f"[[inputs]]\n{signal}\namplitude = {amplitude}\nmin = {low}\nmax = {high}\nsafe = {safe}"
        )
    parts.append(f"[output]\n{signals[samples.n]}")
    parts += [f"[[disturbances]]\n{signal}" for signal in signals[samples.n + 1 :]]
    return "\n\n".join(parts) + "\n"


def _distinct(names: list[str]) -> list[str]:
    """A log's columns may share a name or have none, but a rig's signals may not."""
    names = ["".join(filter(str.isprintable, name)).strip()[:40] for name in names]
    return [
        name if name and names.count(name) == 1 else f"{name} {k + 1}".strip() for k, name in enumerate(names)
    ]


def _quoted(text: str) -> str:
    """A JSON string of printable characters is a TOML string too."""
    return json.dumps(text, ensure_ascii=False)
