"""`esc-workbench presets`."""

from argparse import Namespace

from esc_core import load_scenario
from esc_core.scenario.files import to_toml
from esc_core.scenario.presets import preset_names
from esc_server.cli.console import show, show_table


def execute(options: Namespace) -> None:
    if options.name is None:
        show_table([(name, load_scenario(name).name) for name in preset_names()])
    else:
        show(to_toml(load_scenario(options.name)).rstrip())
