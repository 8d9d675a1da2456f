"""`esc-workbench tune`."""

from argparse import Namespace

from esc_core.studies import parse_study
from esc_server.cli.console import show, show_json, show_table, tell
from esc_server.cli.inputs import scenario_from
from esc_server.cli.outputs import SCENARIO_KINDS, checked_target, save_scenario
from esc_server.cli.studies import finish

_NOTHING_FOUND = 1


def execute(options: Namespace) -> int:
    scenario = scenario_from(options)
    target = checked_target(options.out, SCENARIO_KINDS)
    limit = {} if options.max_loss is None else {"max_loss": options.max_loss}
    result = finish(parse_study({"kind": "tune", "scenario": scenario, **limit}), "Tuning", options.jobs)
    found = result["status"] != "nothing_found"
    # When the present settings are already the best, they are the tuned scenario.
    tuned = scenario.replace(result["changes"] or {})
    if target and found:
        save_scenario(target, tuned)
    elif target:
        tell(f"Nothing was written to {target}\n")
    if options.json:
        show_json(
            {key: value for key, value in result.items() if key not in ("kind", "progress", "stage", "best")}
        )
    else:
        show(result["message"])
        if result["changes"]:
            show("")
            changes = [(path, scenario.get(path), tuned.get(path)) for path in result["changes"]]
            show_table([("setting", "present", "suggested"), *changes])
    return 0 if found else _NOTHING_FOUND
