"""Two hundred workers on one durable server: does any of them starve?

    python -m benchmarks.many_workers > benchmarks/results/many_workers.json

Each worker is a thread in `work` with its own connections, and its simulation is a sleep. A wait
runs from the end of one simulation to the start of the next: one tell and one ask, both on disk.
"""

import argparse
import json
import multiprocessing
import random
import tempfile
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np

from clia_asktell import Settings, Study, serve, work
from clia_asktell.testproblems import car

PROCESSES = 4

Spans = list[tuple[float, float]]


def run_workers(count: int, address: str, seconds: float) -> list[Spans]:
    """For each worker, when each of its simulations began and ended."""

    def run_one(_: int) -> Spans:
        spans: Spans = []

        def simulate(**values: float) -> dict[str, float]:
            began = time.time()
            time.sleep(seconds * random.uniform(0.5, 1.5))
            spans.append((began, time.time()))
            return car.simulate(**values)

        work(simulate, address)
        return spans

    with ThreadPoolExecutor(count) as threads:
        return list(threads.map(run_one, range(count)))


def measures(workers: list[Spans]) -> dict[str, object]:
    counts = [len(spans) for spans in workers]
    timelines = [np.array(spans) for spans in workers if spans]
    waits = np.concatenate([spans[1:, 0] - spans[:-1, 1] for spans in timelines])
    busy = np.array([np.diff(spans).sum() / np.ptp(spans) for spans in timelines])
    return {
        "simulations": sum(counts),
        "per_worker_fewest_median_most": np.percentile(counts, [0, 50, 100]).tolist(),
        "wait_seconds_median_p99_longest": np.percentile(waits, [50, 99, 100]).round(3).tolist(),
        "busy_share_lowest_mean": np.round([busy.min(), busy.mean()], 3).tolist(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--workers", type=int, default=200)
    parser.add_argument("--budget", type=int, default=4000)
    parser.add_argument("--seconds", type=float, default=2, help="mean length of a simulation")
    parser.add_argument("--surrogate", action="store_true")
    options = parser.parse_args()
    settings = Settings(surrogate=options.surrogate)
    groups: list[Future[list[Spans]]] = []

    def start_workers(address: str) -> None:
        for first in range(min(PROCESSES, options.workers)):
            count = len(range(first, options.workers, PROCESSES))
            groups.append(pool.submit(run_workers, count, address, options.seconds))

    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(PROCESSES, multiprocessing.get_context("spawn")) as pool,
        Study.create(
            Path(folder, "many.clia"), car.PROBLEM, budget=options.budget, seed=1, settings=settings
        ) as study,
    ):
        cpu_before = time.process_time()
        serve(study, "tcp://127.0.0.1:*", on_ready=start_workers)
        cpu_ms = 1000 * (time.process_time() - cpu_before) / options.budget
        server = {"succeeded": study.counts.succeeded, "server_cpu_ms_per_result": round(cpu_ms, 2)}
        workers = [spans for group in groups for spans in group.result()]
    print(json.dumps(vars(options) | server | measures(workers), indent=2))


if __name__ == "__main__":
    main()
