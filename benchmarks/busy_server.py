"""How quickly the server answers heartbeats while it fits large models.

    python -m benchmarks.busy_server > benchmarks/results/busy_server.json

One worker holds a design on a lease much shorter than the fit that another's ask sets off.
"""

import json
import multiprocessing
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np

from clia_asktell import Client, Optimizer, Problem, Settings, serve

RESULTS, VARIABLES, OBJECTIVES = 1000, 30, 10
LEASE_SECONDS = 1


def watch(address: str) -> dict[str, object]:
    with Client(address) as holder, Client(address) as asker, ThreadPoolExecutor() as threads:
        [held] = holder.ask(1)
        began, asked, delays = time.perf_counter(), threads.submit(asker.ask, 10), []
        while not asked.done():
            sent = time.perf_counter()
            assert not holder.done  # which is a heartbeat
            delays.append(1000 * (time.perf_counter() - sent))
            time.sleep(0.02)
        seconds = time.perf_counter() - began
        holds = {worker.name: worker.ids for worker in holder.status().workers}
        return {
            "ask_seconds": round(seconds, 1),
            "heartbeat_ms_median_longest": np.percentile(delays, [50, 100]).round(1).tolist(),
            "lease_kept": holds[holder.name] == [held.id] and held.id not in asked.result().ids,
        }


def main() -> None:
    rng = np.random.default_rng(1)
    problem = Problem.box(np.zeros(VARIABLES), np.ones(VARIABLES), OBJECTIVES)
    optimizer = Optimizer(problem, 2000, seed=1, settings=Settings(surrogate=True))
    centres = rng.random((OBJECTIVES, VARIABLES))
    for x in rng.random((RESULTS, VARIABLES)):
        optimizer.add(problem.values_of(x), ((x - centres) ** 2).sum(axis=1))
    # Queued, so that the holder gets its design without a fit.
    optimizer.add(problem.values_of(rng.random(VARIABLES)))
    stop, watchers = threading.Event(), list[Future[dict[str, object]]]()

    def start(address: str) -> None:
        watchers.append(pool.submit(watch, address))
        watchers[0].add_done_callback(lambda _: stop.set())

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        serve(
            optimizer, "tcp://127.0.0.1:*", lease_seconds=LEASE_SECONDS, stop=stop, on_ready=start
        )
    print(json.dumps(watchers[0].result(), indent=2))


if __name__ == "__main__":
    main()
