"""Serve a study over ZeroMQ to three worker processes.

The workers could as well be on other machines: see docs/service.md.
"""

import multiprocessing

from clia_asktell import Optimizer, Problem, Real, serve, work

problem = Problem(
    variables={"radius": Real(2, 10), "height": Real(2, 30)},
    objectives={"metal": "min", "volume": "max"},
    units={"radius": "cm", "height": "cm", "metal": "cm2", "volume": "cm3"},
)


def simulate(radius: float, height: float) -> dict[str, float]:
    """A tin can."""
    lid = 3.14159 * radius**2
    return {"metal": 2 * lid + 2 * 3.14159 * radius * height, "volume": lid * height}


if __name__ == "__main__":
    workers = []

    def start_workers(address: str) -> None:
        for _ in range(3):
            spawn = multiprocessing.get_context("spawn")
            workers.append(spawn.Process(target=work, args=(simulate, address), daemon=True))
            workers[-1].start()

    optimizer = Optimizer(problem, budget=30, seed=1)
    serve(optimizer, "tcp://127.0.0.1:*", on_ready=start_workers)  # * is any free port
    for worker in workers:
        worker.join(timeout=10)
    print(optimizer.front(size=8))
