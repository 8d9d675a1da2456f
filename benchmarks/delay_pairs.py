"""Closes the loop through ask and tell for 110 pairs of delays, with one tuning and one seed a pair.

python -m benchmarks.delay_pairs
"""

import statistics

from tests.support.delay_pairs import PAIRS, measurements_needed

if __name__ == "__main__":
    results = [measurements_needed(delays, seed) for seed, delays in enumerate(PAIRS)]
    counts = [count for count in results if count is not None]
    print(f"{len(counts)} of {len(PAIRS)} pairs converged.")
    print(f"Measurements needed: median {statistics.median(counts):.0f}, at most {max(counts)}.")
