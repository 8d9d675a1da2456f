"""What one refresh of the Rig tab costs the server, for an hour of samples and for a week.

python -m benchmarks.rig_view
"""

import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
from flask import Flask

from components.tabs.rig import rig_routes
from components.tabs.rig.times import SPANS
from esc_rig.journal import Description, InputInfo, SignalInfo, Status
from esc_rig.journal.writer import JournalWriter
from esc_server.settings import Settings

RIG = Description(
    "Tower",
    1,
    "min",
    "least-squares",
    "safe",
    (InputInfo("Fan", "%", 4, 20, 100, 90),),
    SignalInfo("Power", "kW"),
)
ROUNDS = 21


def write_a_week(path: Path) -> None:
    rows = np.random.default_rng(0).normal(60, 4, (SPANS["Week"], len(RIG.columns)))
    with closing(JournalWriter(path, 1e9)) as writer, writer.transaction(flush=False):
        writer.describe(RIG)
        writer.report(Status([90], [4], [20], [100], [60], [[60, 60]]))
        for number, row in enumerate(rows):
            writer.add_sample(number, 1.7e9 + number, row, "seeking", "ok", False)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_a_week(Path(folder, "tower.sqlite"))
        server = Flask(__name__)
        server.register_blueprint(rig_routes(Settings(rigs_dir=Path(folder))))
        seconds: dict[str, list[float]] = {"Hour": [], "Day": [], "Week": []}
        sizes = {}
        for _ in range(ROUNDS):
            for name, times in seconds.items():
                before = time.process_time()
                sizes[name] = len(server.test_client().get(f"/page/rig/view?span={SPANS[name]}").data)
                times.append(time.process_time() - before)
    medians = {name: statistics.median(times) for name, times in seconds.items()}
    for name, median in medians.items():
        ratio = median / medians["Hour"]
        print(f"{name}: {1000 * median:.0f} ms of CPU, {ratio:.2f} of an hour's, {sizes[name] / 1024:.0f} KB")


if __name__ == "__main__":
    main()
