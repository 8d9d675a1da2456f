"""Fits, spoils and mends random plants, and checks each verdict against a judge that knows the optimum.

python -m benchmarks.advice [--plants 100] [--first 0]
"""

import argparse
import time

from tests.support.advice import NEW_SEEDS, study


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=100)
    parser.add_argument("--first", type=int, default=0)
    options, reports = parser.parse_args(), []
    for number in range(options.first, options.first + options.plants):
        began = time.process_time()
        reports.append(report := study(number))
        print(f"{number:3d} {time.process_time() - began:5.1f} s  {report}", flush=True)
    spoiled = [report for report in reports if report.spoiled]
    print(f"fit_settings converged on {sum(report.fitted for report in reports)} of {len(reports)} plants.")
    restored = sum(report.restored == len(NEW_SEEDS) for report in spoiled)
    print(
        f"The first remedy restored {restored} of {len(spoiled)} spoiled runs, on all {len(NEW_SEEDS)} new "
        "seeds."
    )
    wrong = sum(len(report.disagreements) for report in reports)
    print(f"{wrong} of {sum(report.verdicts for report in reports)} verdicts disagreed with the judge.")


if __name__ == "__main__":
    main()
