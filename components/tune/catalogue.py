"""The names and units that the comparison tables print."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from esc_core.analysis.summary import METRICS
from esc_core.scenario.parameters import PARAMETERS


def catalogue(body: Mapping[str, Any]) -> dict[str, Any]:
    """Lists, since a JSON object would lose the order."""
    return {
        "metrics": [{"key": key, **asdict(metric)} for key, metric in METRICS.items()],
        "parameters": [
            {"path": path, "label": parameter.label, "symbol": parameter.symbol, "unit": parameter.unit}
            for path, parameter in PARAMETERS.items()
            # Names and labels have no effect on a run.
            if path.partition(".")[0] not in ("name", "description", "labels")
        ],
    }
