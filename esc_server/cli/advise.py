"""`esc-workbench advise`."""

import json
import re
from argparse import Namespace
from typing import Any

import numpy as np

from esc_core.study_requests import parse_study
from esc_server.cli.console import show, show_json
from esc_server.cli.inputs import scenario_from
from esc_server.cli.studies import finish


def execute(options: Namespace) -> None:
    result = finish(
        parse_study({"kind": "advise", "scenario": scenario_from(options)}), "Trying", options.jobs
    )
    if options.json:
        show_json({key: result[key] for key in ("remedies", "message", "reason")})
        return
    show(result["reason"])
    for number, remedy in enumerate(result["remedies"], 1):
        show(f"\n{number}. {remedy['text']}")
        show("   " + " ".join(f"--set {_assignment(*change)}" for change in remedy["changes"].items()))
    if result["message"]:
        show(f"\n{result['message']}")


def _assignment(path: str, value: Any) -> str:
    """In double quotes where a shell would act on it, since those work on Windows too."""
    if np.ndim(value) == 2 and np.array_equal(value, np.diag(np.diag(value))):
        value = np.diag(value).tolist()
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    text = f"{path}={value if isinstance(value, str) else json.dumps(value)}"
    return text if re.fullmatch(r"[\w.=+-]+", text) else f'"{text}"'
