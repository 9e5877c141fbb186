"""The designs that ran at a coarse level and at the finest, for the page to set side by side."""

from typing import Any

import numpy as np

from clia_asktell.analysis.phrases import labelled
from clia_asktell.engine.table import Table
from clia_asktell.report.model_data import MOST_OUTPUTS

_MOST_PAIRS = 2_000


def fidelity_data(runs: Table) -> list[dict[str, Any]]:
    """For each output, and within it for each coarse level, the pairs of values."""
    problem = runs.problem
    if not problem.fidelities:
        return []
    *coarse, finest = problem.fidelities
    keys, levels = problem.space.keys(runs.x), np.array(runs.fidelities, dtype=object)
    outputs = []
    for column, name in enumerate(problem.output_names[:MOST_OUTPUTS]):
        values = runs.outputs[:, column]
        fine, pairs = np.flatnonzero(np.isfinite(values) & (levels == finest)), []
        for level in coarse:
            rough = np.flatnonzero(np.isfinite(values) & (levels == level))
            _, *places = np.intersect1d(keys[rough], keys[fine], return_indices=True)
            own, true = rough[places[0][:_MOST_PAIRS]], fine[places[1][:_MOST_PAIRS]]
            both = {"x": values[own].tolist(), "y": values[true].tolist()}
            pairs.append({"name": level, "ids": runs.ids[true].tolist(), **both})
        if not problem.calculator.is_exact(name):
            outputs.append({"label": labelled(problem, name), "finest": finest, "levels": pairs})
    return outputs
