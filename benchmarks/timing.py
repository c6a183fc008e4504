"""How the benchmarks measure time and memory."""

import time
import tracemalloc
from collections.abc import Callable

from threadpoolctl import threadpool_limits


def best_time(run: Callable[[], object], repeats: int = 7) -> float:
    """The fewest seconds that ``run`` takes on one thread."""
    times = []
    with threadpool_limits(1):
        for _ in range(repeats):
            began = time.perf_counter()
            run()
            times.append(time.perf_counter() - began)
    return min(times)


def peak_megabytes(run: Callable[[], object]) -> float:
    """The most memory that Python and NumPy hold at once for ``run``."""
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
