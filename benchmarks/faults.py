"""Strikes a real server on loopback with faults while a small class works: python -m benchmarks.faults"""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

from tests.support.chaos import RECOVERY_SECONDS, run_with_faults
from tests.support.deployments import deployed

BACK_ENDS = ("local", "redis")
FAULTS_IN_A_BURST = 10


def survives(backend: str, faults: int, seed: int, folder: Path) -> bool:
    with deployed(folder, backend, relayed=True, ESC_CACHE_MB="32") as running:
        report = run_with_faults(running, seed, faults // FAULTS_IN_A_BURST, FAULTS_IN_A_BURST)
    print(f"{backend}, seed {seed}: {report.faults.total()} faults")
    for kind, count in sorted(report.faults.items()):
        print(f"{count:6} {kind.replace('_', ' ')}")
    print(f"{report.right} jobs gave the right result, and {report.errors.total()} a clear error")
    for error, count in report.errors.most_common():
        print(f"{count:6} {error}")
    slowest, median = max(report.recoveries), statistics.median(report.recoveries)
    print(
        f"After a burst, every tier had done new work within {slowest:.1f} s (median {median:.1f} s)",
        flush=True,
    )
    return slowest <= RECOVERY_SECONDS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", choices=BACK_ENDS, help="both by default")
    parser.add_argument("--faults", type=int, default=200, choices=range(10, 2001, 10), metavar="N")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--logs", type=Path, help="a folder in which to keep the servers' logs")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        passed = [
            survives(backend, options.faults, options.seed, (options.logs or Path(scratch)) / backend)
            for backend in ([options.backend] if options.backend else BACK_ENDS)
        ]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
