"""How many simulation processes a machine can use, and the environment that they run best in."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

SIMULATION_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
}


def usable_cores(root: Path = Path("/")) -> int:
    """The cores that this process may use, within the CPU quota of its container or its service."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    for group in _control_groups(root):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            # Without a quota, version 2 says "max" and version 1 says -1.
            with suppress(OSError, ValueError):
                quota, period = (int(word) for name in files for word in (group / name).read_text().split())
                cores = min(cores, math.ceil(quota / period)) if quota > 0 else cores
    return cores


def _control_groups(root: Path) -> Iterator[Path]:
    """This process's groups and all above them, since a quota on any of them binds it."""
    mount = root / "sys/fs/cgroup"
    yield mount
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = PurePosixPath(path.lstrip("/"))
                for folder in {controllers, controllers and "cpu"}:
                    yield from (mount / folder / group for group in (own, *own.parents))
