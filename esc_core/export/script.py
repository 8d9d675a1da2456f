"""A short Python script that reproduces a run."""

from typing import Any

from esc_core.scenario.model import Scenario
from esc_core.version import __version__

_TEMPLATE = '''\
"""Reproduces a run of ESC Workbench {version}, which must be installed."""

from esc_core import Scenario, simulate

scenario = Scenario.from_dict({settings})
run = simulate(scenario)

# The signals are arrays with one row per recorded time: run.time, run.theta, run.theta_hat, run.y, ...
for key in ("outcome", "theta_final", "settling_time"):
    print(key, "=", run.summary[key])
'''


def python_script(scenario: Scenario) -> str:
    return _TEMPLATE.format(version=__version__, settings=_literal(scenario.to_dict(), ""))


def _literal(value: Any, indent: str) -> str:
    """Python source for a value. Users' text appears only through `ascii`, so it stays a string."""
    inner = indent + "    "
    if isinstance(value, dict):
        lines = [f"{inner}{key!a}: {_literal(item, inner)},\n" for key, item in value.items()]
        return "{\n" + "".join(lines) + indent + "}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + "".join(f"{inner}{item!a},\n" for item in value) + indent + "]"
    return ascii(value)
