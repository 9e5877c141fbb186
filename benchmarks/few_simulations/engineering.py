"""Engineering design problems from jmetalpy, scored by hypervolume relative to the best known.

The RE problems are Tanabe and Ishibuchi's (2020); those named after authors are from the suite of
Zapotecas-Martinez and others (2023). `best_known.json` holds the ideal point, nadir point and
hypervolume of each problem's best known front, from 60,000 evaluations. Running this module
adds the entries that the file lacks.
"""

import json
from pathlib import Path

import moocore
import numpy as np
from jmetal.problem.multiobjective import re, rwa

BEST_KNOWN = Path(__file__).with_name("best_known.json")
FEW_OBJECTIVES = ["RE21", "RE22", "RE24", "RE31", "RE32", "RE33", "RE34", "RE35", "RE37"]
MAIN = [*FEW_OBJECTIVES, "Vaidyanathan2004", "Ahmad2017"]
FURTHER = ["RE25", "RE36", "RE42", "RE61", "Chen2015", "Ganesan2013", "Padhi2016", "Subasi2016"]
CORNER = 1.1


def hypervolume(objectives, ideal, nadir):
    """With ideal and nadir scaled to 0 and 1. Rows that are not finite count for nothing."""
    scaled = (objectives - np.asarray(ideal)) / (np.asarray(nadir) - ideal)
    inside = scaled[np.all(np.isfinite(scaled) & (scaled < CORNER), axis=1)]
    if len(inside) == 0:
        return 0.0
    front, corner = moocore.filter_dominated(inside), [CORNER] * len(ideal)
    if len(ideal) > 4:
        return float(moocore.hv_approx(front, ref=corner, nsamples=30_000))
    return float(moocore.hypervolume(front, ref=corner))


class Engineering:
    """One problem, as a function from rows of designs to rows of minimised objectives."""

    def __init__(self, name):
        self.name = name
        self._source = getattr(re if hasattr(re, name) else rwa, name)()
        self._solution = self._source.create_solution()
        self.lower = np.array(self._source.lower_bound, dtype=float)
        self.upper = np.array(self._source.upper_bound, dtype=float)
        self.n_objectives = len(self._solution.objectives)

    def simulate(self, x):
        objectives = np.full((len(x), self.n_objectives), np.nan)
        for row, design in enumerate(x):
            self._solution.variables = [float(value) for value in design]
            try:
                objectives[row] = self._source.evaluate(self._solution).objectives
            except ZeroDivisionError:
                continue  # a failed simulation
        return objectives

    def score(self, objectives):
        best = json.loads(BEST_KNOWN.read_text())[self.name]
        return hypervolume(objectives, best["ideal"], best["nadir"]) / best["hypervolume"]


def best_known_front(name):
    from benchmarks.few_simulations.methods import nsga2

    objectives = nsga2(Engineering(name), budget=60_000, seed=0, population=200)
    front = moocore.filter_dominated(objectives[np.isfinite(objectives).all(axis=1)])
    ideal, nadir = front.min(axis=0).tolist(), front.max(axis=0).tolist()
    return {"ideal": ideal, "nadir": nadir, "hypervolume": hypervolume(front, ideal, nadir)}


if __name__ == "__main__":
    known = json.loads(BEST_KNOWN.read_text())
    known |= {name: best_known_front(name) for name in MAIN + FURTHER if name not in known}
    lines = [f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in known.items()]
    BEST_KNOWN.write_text("{\n" + ",\n".join(lines) + "\n}\n")
