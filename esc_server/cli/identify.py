"""`esc-workbench identify`."""

import sys
from argparse import Namespace
from typing import Any

from esc_core import InputError, identify
from esc_core.reading.numbers import format_number
from esc_core.reading.source import read_log_file, read_log_stream
from esc_server.cli.console import readable, show, show_json, show_table
from esc_server.cli.outputs import SCENARIO_KINDS, checked_target, save_scenario
from esc_server.workbooks import read_any_log


def execute(options: Namespace) -> None:
    target = checked_target(options.out, SCENARIO_KINDS)
    timing = {"dt": options.dt, "time_unit": options.time_unit}
    log = read_any_log(
        _content(options.log), time=options.time, inputs=options.inputs, output=options.output, **timing
    )
    found = identify(log, max_delay=options.max_delay, goal=options.goal, **timing)
    if target:
        save_scenario(target, found.scenario)
    if options.json:
        show_json(found.to_dict())
        return
    _show_report(found.to_dict())
    if not target:
        show("\nAdd --out start.toml to save a starting scenario.")


def _content(name: str) -> bytes:
    if name != "-":
        return read_log_file(name)
    if not sys.stdin or sys.stdin.isatty():
        raise InputError('LOG is "-", but nothing is piped to standard input.')
    return read_log_stream(sys.stdin.buffer)


def _show_report(found: dict[str, Any]) -> None:
    unit = "rows" if found["time_unit"] == "rows" else "s"
    show(f"{found['rows']:,} rows; noise {found['noise']:.2g}. {found['timing']}\n")
    rows = [
        (
            name,
            format_number(found["delays"][i]),
            found["delay_samples"][i],
            f"{found['confidence'][i]:.1%}" if found["confidence"][i] < 0.999 else ">99.9%",
            f"± {found['delay_error'][i]:.2g}" if found["confidence"][i] < 0.95 else "-",
            _with_error(found["lags"][i], found["lag_error"][i]),
            found["point"][i],
            _with_error(found["gradient"][i], found["gradient_error"][i]),
        )
        for i, name in enumerate(found["inputs"])
    ]
    titles = (
        "input",
        f"delay ({unit})",
        "samples",
        "confidence",
        "delay error",
        f"lag ({unit})",
        "at",
        "gradient",
    )
    show_table([titles, *rows])
    if any(value is not None for row in found["hessian"] for value in row):
        show("")
        hessian = zip(found["inputs"], found["hessian"], found["hessian_error"], strict=True)
        show_table(
            [("Hessian", *found["inputs"]), *((name, *map(_with_error, *row)) for name, *row in hessian)]
        )
    for note in found["notes"]:
        show(f"\n{note}")


def _with_error(value: float | None, error: float | None) -> str:
    return readable(value) if value is None or value == error == 0 else f"{value:.4g} ± {error:.2g}"
