"""Counting the results that may not be recommended, by the reason."""

from collections.abc import Mapping

import numpy as np

from clia_asktell.arrays import Floats, Ints
from clia_asktell.problem.problem import Problem
from clia_asktell.text.wording import counted

# The keys are public, in the JSON of `status` and `pick`.
_REASONS = {"bounds": "outside the bounds", "rules": "against a rule", "limits": "past a limit"}


def count_left_out(problem: Problem, x: Floats, outputs: Floats, repeats: Ints) -> dict[str, int]:
    """How many results are infeasible. Each counts once, under the first reason that applies."""
    rows = np.flatnonzero(~problem.feasible(x, outputs))
    space, x = problem.space, x[rows]
    outside = space.outside(x).any(axis=1)
    obeying = ~space.rule_excess(x)[:, : len(problem.rules)].any(axis=1) & ~space.unlisted(x)
    masks = outside, ~outside & ~obeying, ~outside & obeying
    return {key: int(repeats[rows[mask]].sum()) for key, mask in zip(_REASONS, masks, strict=True)}


def left_out_text(counts: Mapping[str, int], lead: str = "Left out") -> str:
    """A sentence, or '' if nothing is left out."""
    parts = [
        f"{counted(counts[k], 'result')} {why}" for k, why in _REASONS.items() if counts.get(k)
    ]
    return f"{lead}: {', '.join(parts)}." if parts else ""
