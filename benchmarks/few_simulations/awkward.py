"""Problems that suit a Gaussian process badly, with the models on and off.

The measure is IGD+ of the reported front, on its true (noise-free) objectives: lower is better.
"""

from collections.abc import Callable
from dataclasses import dataclass

import moocore
import numpy as np

from benchmarks.few_simulations.methods import BATCH
from benchmarks.records import column, markdown
from clia_asktell import AtMost, Between, Choice, Integer, Optimizer, Problem, Real, Settings
from clia_asktell.simplex import Lattice

PLANE = Lattice.densest(500, 3).points()
SPHERE = PLANE / np.linalg.norm(PLANE, axis=1, keepdims=True)
TICKS = np.linspace(0, 1, 500)


@dataclass(frozen=True)
class Task:
    problem: Problem
    outputs: Callable
    front: np.ndarray
    noise: float = 0.0
    budget: int = 200
    seeds: int = 5


def box(variables, objectives=3):
    return Problem.box([0] * variables, [1] * variables, objectives)


def on_sphere(x, distance):
    up, around = x[:, :2].T * np.pi / 2
    direction = [np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)]
    return (np.array(direction) * (1 + distance)).T


def offsets(x):
    """Each variable after the first two has its own best value, away from the centre."""
    return x[:, 2:] - (0.15 + 0.7 * (0.382 * np.arange(x.shape[1] - 2) % 1))


def bowl(x):
    return offsets(x) ** 2 @ (0.3 + 1.4 * (0.7 * np.arange(x.shape[1] - 2) % 1))


def rugged(x):
    off = offsets(x)
    return 100 * (off**2 + 1 - np.cos(20 * np.pi * off)).sum(axis=1)


def dtlz1(x):
    first, second = x[:, :2].T
    return (np.array([first * second, first * (1 - second), 1 - first]) * (1 + rugged(x)) / 2).T


def dtlz3(x):
    return on_sphere(x, rugged(x))


def smooth(x):
    return on_sphere(x, bowl(x))


def zdt(x, ripple=0.0):
    first, g = x[:, 0], 1 + 9 * x[:, 1:].mean(axis=1)
    second = g - np.sqrt(first * g) - ripple * first * np.sin(10 * np.pi * first)
    return np.column_stack([first, second])


def zdt_front(ripple=0.0):
    return moocore.filter_dominated(zdt(np.column_stack([TICKS, 0 * TICKS]), ripple))


def stepped(x):
    stairs = np.floor(8 * np.abs(x[:, 2:] - 0.35)).sum(axis=1) / 8
    return on_sphere(x, stairs + 2.0 * (x[:, 2] + x[:, 3] < 0.6))


def tight(x):
    """About one random design in 20,000 is feasible, and the objectives pull the other way."""
    reach = np.linalg.norm(x[:, 2:] - 0.35, axis=1)
    distance = np.abs(x[:, 2:].sum(axis=1) - (2.1 - 0.2 * np.sqrt(6)))
    return np.column_stack([on_sphere(x, distance), reach, x[:, 2] - x[:, 3]])


def mixed(x):
    material, finish = x[:, 5].astype(int), x[:, 6].astype(int)
    best_gap = np.array([-3.0, -1.0, -2.0, -0.5, -2.5])[material]
    distance = np.array([0.4, 0.1, 0.0, 0.7, 0.25])[material] + np.array([0.2, 0.3, 0.0])[finish]
    distance += ((x[:, 2] - 7) / 10) ** 2 + (x[:, 3] - 2) ** 2 / 20
    return on_sphere(x, distance + (np.log10(x[:, 4]) - best_gap) ** 2 / 8)


def crashing(x):
    """A third of the space crashes, and the best designs lie at its edge."""
    outputs = smooth(x)
    outputs[x[:, 2] + x[:, 3] < np.sqrt(2 / 3)] = np.nan
    return outputs


TIGHT = Problem(
    box(8).variables,
    box(8).objectives,
    constraints={"reach": AtMost(0.2), "balance": Between(-0.03, 0.03)},
)
MIXED = Problem(
    box(2).variables
    | {"ribs": Integer(1, 20), "layers": Integer(1, 6), "gap": Real(1e-4, 1.0, log=True)}
    | {"material": Choice(list("abcde")), "finish": Choice(list("xyz"))},
    box(2).objectives,
    rules=["ribs * layers <= 40"],
)
TASKS = {
    "DTLZ1, rugged": Task(box(7), dtlz1, PLANE / 2, seeds=15),
    "DTLZ3, rugged": Task(box(12), dtlz3, SPHERE, seeds=15),
    "Noise of 0.1": Task(box(8), smooth, SPHERE, noise=0.1),
    "Noise of 0.3": Task(box(8), smooth, SPHERE, noise=0.3),
    "Steps and a cliff": Task(box(8), stepped, SPHERE),
    "ZDT3, front in pieces": Task(box(10, 2), lambda x: zdt(x, 1.0), zdt_front(1.0)),
    "Tight constraints": Task(TIGHT, tight, SPHERE),
    "Mixed variables, a rule": Task(MIXED, mixed, SPHERE),
    "ZDT1, 50 variables": Task(box(50, 2), zdt, zdt_front()),
    "Bowl, 50 variables": Task(box(50), smooth, SPHERE),
    "A third crashes": Task(box(8), crashing, SPHERE),
    "DTLZ3, long": Task(box(12), dtlz3, SPHERE, budget=2_000, seeds=3),
    "Bowl, 20 variables, long": Task(box(20), smooth, SPHERE, budget=2_000, seeds=1),
}


@dataclass(frozen=True)
class Job:
    problem: str
    surrogate: bool
    seed: int


def jobs():
    for problem, task in TASKS.items():
        for seed in range(1, task.seeds + 1):
            yield from (Job(problem, on, seed) for on in (True, False))


def measure(job):
    task, rng = TASKS[job.problem], np.random.default_rng(job.seed)
    settings = Settings(surrogate=job.surrogate)
    optimizer = Optimizer(task.problem, budget=task.budget, seed=job.seed, settings=settings)
    while batch := optimizer.ask(BATCH):
        outputs = task.outputs(batch.x)
        optimizer.tell(batch.ids, outputs + task.noise * rng.standard_normal(outputs.shape))
    found = task.outputs(optimizer.front().x)[:, : task.front.shape[1]]
    distance = moocore.igd_plus(found, task.front) if len(found) else np.inf
    return {"igd_plus": distance, "failed": optimizer.counts.failed}


def tables(rows):
    def cell(problem, on):
        distances = column(rows, "igd_plus", problem=problem, surrogate=on)
        failed = np.median(column(rows, "failed", problem=problem, surrogate=on))
        text = f"{np.median(distances):.3g} ({min(distances):.3g} to {max(distances):.3g})"
        return text.replace("inf", "no front") + (f"; {failed:.0f} failed" if failed else "")

    seeds = {p: len(column(rows, "igd_plus", problem=p, surrogate=True)) for p in TASKS}
    yield markdown(
        ["Problem", "Simulations", "Seeds", "Models on", "Models off"],
        (
            [p, f"{TASKS[p].budget:,}", n, cell(p, True), cell(p, False)]
            for p, n in seeds.items()
            if n
        ),
    )
