"""Optimizers that hold given results, for tests of what is said about them."""

import numpy as np

from clia_asktell import Optimizer, Problem, Real, Settings

PLAIN = Settings(surrogate=False)


def holding(rows, objectives=None, **parts):
    """Design i, from 1, has x = i and row i as its outputs."""
    objectives = objectives or {f"f{i + 1}": "min" for i in range(len(rows[0]))}
    problem = Problem({"x": Real(0, len(rows) + 1)}, objectives, **parts)
    optimizer = Optimizer(problem, len(rows), seed=1, population_size=100_000, settings=PLAIN)
    optimizer.budget += 1  # so that no selection runs
    ids = optimizer.ask(len(rows)).ids
    optimizer.tell(ids, np.array(rows, dtype=float), x=ids[:, None])
    return optimizer


def sphere(count, n_objectives, seed=0):
    """Points of which none dominates another."""
    points = np.abs(np.random.default_rng(seed).normal(size=(count, n_objectives)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)
