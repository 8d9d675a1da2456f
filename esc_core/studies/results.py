"""What each study answers. These are plain dictionaries, ready for JSON; the types say what is in them."""

from typing import Any, Literal, TypedDict

#: Values that cannot be had are None.
Numbers = list[float | None]
#: By row, which is the y axis, and then by column.
Grid = list[Numbers]
Stage = Literal["search", "compare", "validate", "done"]


class Snapshot(TypedDict):
    kind: str
    #: From 0 to 1. The last snapshot of a study is its result.
    progress: float


class Share(TypedDict):
    """How many runs converged, with the 95% Wilson interval of that share."""

    converged: int
    runs: int
    share: float | None
    low: float
    high: float


class Band(TypedDict):
    low: Numbers
    median: Numbers
    high: Numbers


class EnsembleResult(Snapshot):
    seeds: int
    share: Share
    diverged: int
    time: Numbers
    #: How many runs are still going at each time.
    running: list[int]
    theta_hat: list[Band]
    y: Band
    error: Band
    #: By metric, and then by "low", "median" and "high".
    metrics: dict[str, dict[str, float | None]]


class ScalingSeries(TypedDict):
    factors: Numbers
    values: Numbers
    converged: Numbers
    theta: Numbers
    y: Numbers
    final_error: Numbers
    hessian_error: Numbers
    theta_predicted: Numbers
    y_predicted: Numbers
    problems: list[str | None]
    theta_slope: float | None
    y_slope: float | None


class ScalingResult(Snapshot):
    seeds: int
    a: ScalingSeries
    omega: ScalingSeries


class AxisDescription(TypedDict):
    path: str
    label: str
    unit: str
    log: bool
    #: Whether the values are factors on the scenario's own setting.
    relative: bool
    values: list[Any]
    #: What `Scenario.replace` takes for each value.
    settings: list[Any]


class LimitCurve(TypedDict):
    x: list[Any]
    y: list[Any] | None


class InvalidCell(TypedDict):
    x: int
    y: int
    message: str


class SweepResult(Snapshot):
    seeds: int
    x: AxisDescription
    y: AxisDescription | None
    limit: LimitCurve | None
    done: list[list[bool]]
    converged: Grid
    diverged: Grid
    metrics: dict[str, Grid]
    invalid: list[InvalidCell]


class DesignResult(Snapshot):
    status: Literal["fitted", "unreliable", "impossible"] | None
    message: str
    #: The setting at fault, if the status is "impossible".
    field: str | None
    #: It is given as soon as it is chosen, while the status is still None.
    scenario: dict[str, Any] | None


class TriedRemedy(TypedDict):
    #: The change and its effect in one sentence, and then each alone.
    text: str
    label: str
    effect: str
    changes: dict[str, Any]
    #: On how many of the new seeds it settled, and in what median time.
    settled: int
    runs: int
    settling_time: float | None


class AdviceResult(Snapshot):
    #: What is being done, or in the end why there is no remedy.
    message: str
    #: The verdict on the scenario as it is.
    reason: str
    remedies: list[TriedRemedy]


class Validation(Share):
    settled: int
    settling_time: float | None
    slowest: float | None
    settling_times: Numbers


class BestSoFar(TypedDict):
    """Measured on the seeds of the search, which flatter it."""

    changes: dict[str, Any]
    settling_time: float
    runs: int


class TuneResult(Snapshot):
    best: BestSoFar | None
    stage: Stage
    message: str
    validation_seeds: list[int]
    status: Literal["improved", "no_better", "nothing_found"] | None
    changes: dict[str, Any] | None
    scenario: dict[str, Any] | None
    baseline: Validation | None
    tuned: Validation | None
