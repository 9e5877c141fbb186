"""How busy `optimize` keeps 8 workers when one job in 16 takes ten times as long."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from clia_asktell import Problem, Settings, optimize

WORKERS, BUDGET, SECONDS = 8, 1600, 0.02
PROBLEM = Problem.box([0, 0], [1, 1], 2)


def busy_share(reproducible: bool) -> float:
    calls, spans = itertools.count(), []

    def simulate(x1: float, x2: float) -> list[float]:
        start = time.perf_counter()
        time.sleep(SECONDS * (10 if next(calls) % 16 == 0 else 1))
        spans.append((start, time.perf_counter()))
        return [x1, 1 - x1 + x2]

    with ThreadPoolExecutor(WORKERS) as threads:
        settings = Settings(surrogate=False)
        optimize(
            simulate,
            PROBLEM,
            BUDGET,
            executor=threads,
            settings=settings,
            reproducible=reproducible,
        )
    return float(np.diff(spans).sum() / (WORKERS * np.ptp(spans)))


if __name__ == "__main__":
    # A first run loads scikit-learn, which takes as long as fifty of these jobs.
    busy_share(reproducible=False)
    for reproducible in (False, True):
        print(f"reproducible={reproducible}: {busy_share(reproducible):.0%} busy")
