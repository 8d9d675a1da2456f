"""`esc-workbench identify`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from esc_core.identification.identify import identify
from esc_core.reading.numbers import format_number
from esc_server.cli.console import readable, show, show_json, show_table
from esc_server.cli.outputs import SCENARIO_KINDS, checked_target, save_scenario


def execute(options: Namespace) -> None:
    target = checked_target(options.out, SCENARIO_KINDS)
    found = identify(
        Path(options.log),
        time=options.time,
        inputs=options.inputs,
        output=options.output,
        max_delay=options.max_delay,
        goal=options.goal,
    )
    if target:
        save_scenario(target, found.scenario)
    if options.json:
        show_json(found.to_dict())
        return
    _show_report(found.to_dict())
    if not target:
        show("\nAdd --out start.toml to save a starting scenario.")


def _show_report(found: dict[str, Any]) -> None:
    show(f"{found['rows']:,} rows, {format_number(found['dt'])} s apart; noise {found['noise']:.2g}\n")
    rows = [
        (
            name,
            format_number(found["delays"][i]),
            found["delay_samples"][i],
            f"{found['confidence'][i]:.1%}" if found["confidence"][i] < 0.999 else ">99.9%",
            found["point"][i],
            _with_error(found["gradient"][i], found["gradient_error"][i]),
        )
        for i, name in enumerate(found["inputs"])
    ]
    show_table([("input", "delay (s)", "samples", "confidence", "at", "gradient"), *rows])
    show("")
    hessian = zip(found["inputs"], found["hessian"], found["hessian_error"], strict=True)
    show_table([("Hessian", *found["inputs"]), *((name, *map(_with_error, *row)) for name, *row in hessian)])
    for note in found["notes"]:
        show(f"\n{note}")


def _with_error(value: float | None, error: float | None) -> str:
    return readable(None) if value is None else f"{value:.4g} ± {error:.2g}"
