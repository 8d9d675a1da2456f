"""`esc-workbench tune`."""

from argparse import Namespace

from esc_core import Scenario, simulate
from esc_core.figures.report import Chart, Section, Verdict
from esc_core.figures.tuning import DESCRIPTION, TONES, Result, evidence_table, tuning_figure
from esc_core.figures.words import Table
from esc_core.study_requests import parse_study
from esc_server.cli.console import readable, show, show_json, show_table, tell
from esc_server.cli.inputs import scenario_from
from esc_server.cli.outputs import SCENARIO_KINDS, checked_target, save_scenario
from esc_server.cli.plots import checked_plot, run_sections, save_plot, titled
from esc_server.cli.studies import finish

_NOTHING_FOUND = 1


def execute(options: Namespace) -> int:
    scenario = scenario_from(options)
    target, plot = checked_target(options.out, SCENARIO_KINDS), checked_plot(options.plot)
    limit = {} if options.max_loss is None else {"max_loss": options.max_loss}
    result = finish(parse_study({"kind": "tune", "scenario": scenario, **limit}), "Tuning", options.jobs)
    found = result["status"] != "nothing_found"
    # When the present settings are already the best, they are the tuned scenario.
    tuned = scenario.replace(result["changes"] or {})
    if target and found:
        save_scenario(target, tuned)
    elif target:
        tell(f"Nothing was written to {target}\n")
    changed = [path for path in result["changes"] or {} if scenario.get(path) != tuned.get(path)]
    changes = [(path, readable(scenario.get(path)), readable(tuned.get(path))) for path in changed]
    table = Table("What changes", ("setting", "present", "suggested"), changes)
    if plot:
        caption = "Suggested settings" if changes else "Settings"
        save_plot(plot, titled("Tuning", scenario), _sections(result, scenario, tuned, table), tuned, caption)
    if options.json:
        show_json(
            {key: value for key, value in result.items() if key not in ("kind", "progress", "stage", "best")}
        )
    else:
        show(result["message"])
        if changes:
            show("")
            show_table([table.headings, *changes])
    return 0 if found else _NOTHING_FOUND


def _sections(result: Result, scenario: Scenario, tuned: Scenario, changes: Table) -> list[Section]:
    sections: list[Section] = [Verdict(result["message"], TONES[result["status"]])]
    if result["tuned"]:
        seeds = Chart(DESCRIPTION, tuning_figure(result, scenario), height=180)
        sections += [evidence_table(result, scenario), seeds]
    if changes.rows:
        sections += [changes, "A run with the suggested settings", *run_sections(simulate(tuned))]
    return [*sections, "A run with the present settings", *run_sections(simulate(scenario))]
