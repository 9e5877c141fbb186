"""The results that a picture shows: all of them, or a thinned set that says so."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from clia_asktell.arrays import Ints
from clia_asktell.engine.table import Table

MOST_DESIGNS = 2_000  # Filtering still follows the mouse with this many lines.
_MOST_CELLS = 200_000  # Keeps the page small enough to mail when designs are wide.
_FEWEST_DESIGNS = 100  # Fewer would not show the shape of a front.
_FRONT_SHARE = 0.75  # The rest is left for dominated designs, which give the front its context.
_SPREAD_POOL = 10_000  # Spreading takes time in proportion to the pool.


@dataclass(frozen=True)
class Sample:
    """Successful results, each of the kind "front", "dominated" or "infeasible".

    Without objectives there is no front, and the first two are "feasible".

    Designs that had to be kept come first, then the front, then the rest by violation.
    `note` says what was left out, if anything.
    """

    table: Table
    kinds: list[str]
    note: str


def sample_results(results: Table, front: Table, keep_ids: Sequence[int] = ()) -> Sample:
    problem = results.problem
    width = len(problem.variables) + len(problem.output_names)
    most = min(MOST_DESIGNS, max(_FEWEST_DESIGNS, _MOST_CELLS // width))
    also_kept = [*keep_ids, *results.ids[results.is_baseline].tolist()]
    on_front = np.isin(results.ids, front.ids)
    best = np.flatnonzero(on_front)
    others = np.flatnonzero(np.isfinite(results.violation) & ~on_front)
    others = others[np.argsort(results.violation[others], kind="stable")]

    shown_best = _spread(
        results, best, max(int(most * _FRONT_SHARE), most - len(others)), also_kept
    )
    shown_best = shown_best[np.argsort(~np.isin(results.ids[shown_best], keep_ids), kind="stable")]
    # With nothing feasible, the designs that come nearest are the ones to study.
    nearest = 0 if len(best) or not problem.objectives else most // 2
    room = most - len(shown_best) - nearest
    rows = np.concatenate([shown_best, others[:nearest], _evenly(others[nearest:], room)])
    rows = np.append(rows, np.setdiff1d(others[results.is_baseline[others]], rows))
    kinds = np.where(
        results.feasible[rows], "dominated" if problem.objectives else "feasible", "infeasible"
    ).astype(object)
    kinds[: len(shown_best)] = "front"

    note = ""
    if len(rows) < len(best) + len(others):
        first = f"the {nearest:,} nearest to feasible"
        if len(shown_best) < len(best):
            first = f"a well-spread {len(shown_best):,} of the front's {len(best):,}"
        elif len(best):
            first = "the whole front"
        rest = " and an even sample of the rest" if len(others) else ""
        note = f"Thinned to {len(rows):,} of {len(best) + len(others):,} results: {first}{rest}."
        note = note if problem.objectives else f"{note.partition(':')[0]}, evenly."
    return Sample(results.take(rows), kinds.tolist(), note)


def _evenly(rows: Ints, size: int) -> Ints:
    return rows if len(rows) <= size else rows[np.linspace(0, len(rows) - 1, size).astype(int)]


def _spread(results: Table, rows: Ints, size: int, keep_ids: Sequence[int]) -> Ints:
    """The kept designs and each objective's best, then always the farthest from those so far."""
    if len(rows) <= size:
        return rows
    costs = results.costs
    kept = np.union1d(rows[costs[rows].argmin(axis=0)], rows[np.isin(results.ids[rows], keep_ids)])
    pool = np.concatenate([kept, _evenly(np.setdiff1d(rows, kept), _SPREAD_POOL)])
    # Ranks have no units, and no outliers that would draw all the picks.
    points = costs[pool].argsort(axis=0).argsort(axis=0).T.astype(np.float32, order="C")
    gaps = np.full(len(pool), np.inf, dtype=np.float32)
    for step in range(size):
        place = step if step < len(kept) else int(gaps.argmax())
        np.minimum(gaps, np.square(points - points[:, [place]]).sum(axis=0), out=gaps)
        gaps[place] = -1
    return np.sort(pool[gaps < 0])
