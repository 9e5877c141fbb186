"""Whether the front is still improving, judged from the results alone.

The measure is the R2 indicator (Hansen and Jaszkiewicz, 1998). Each of a fixed set of weightings
stands for one decision maker, who scores a design by its largest weighted distance from the best
values seen. The mean of their best scores never rises as results arrive, needs no true front, and
unlike hypervolume costs time linear in both results and objectives.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from clia_asktell.arrays import Floats, Ints
from clia_asktell.engine.table import Table

TrendState = Literal["too_early", "improving", "levelled_off"]
Measure = Literal["front", "violation"]

WEIGHTINGS = 128  # The cost grows with this number, and the noise of the mean falls.
CURVE_POINTS = 100  # Enough for a smooth chart in the report.
FEWEST_RESULTS = 20  # With fewer, one lucky design decides the trend.
RECENT_SHARE = 1 / 3  # The latest third is judged, which leaves an equal part to compare with.
WORTHWHILE_GAIN = 0.0025  # Below this share of the range, the front has levelled off.
SLOW_GAIN = 0.01  # Below this share, a gain refines the front but hardly changes a choice.
CLOSING_IN = 0.75  # the usual result lags the front by less than this share of what it did before
_SCALE_SAMPLE = 4000  # Bounds the cost of estimating the front's range.
_BLOCK = 1024  # Results are scored in blocks of this size, to bound the memory.
_LARGEST_SCORE = 1e30  # float32 holds it, and no score that matters comes near


@dataclass(frozen=True)
class Trend:
    """What the latest results added.

    Attributes:
        verdict: Whether `gain` was worthwhile or results are closing in on the front, or that
            there are too few results to say.
        measure: "front", or "violation" while no design is feasible.
        recent: How many of the latest results were judged.
        gain: Their improvement, as a share of the front's range or of the least violation.
            None where there is nothing earlier to compare with.
    """

    verdict: TrendState
    measure: Measure
    recent: int
    gain: float | None

    def __str__(self) -> str:
        latest = f"the last {self.recent:,} results"
        if self.verdict == "too_early":
            return "Too few successful results to tell whether the search is still improving."
        if self.gain is None:
            kind = "feasible" if self.measure == "front" else "successful"
            return f"Still improving: the first {kind} design is among {latest}."
        if self.measure == "violation":
            if self.verdict == "improving":
                return f"Getting closer: {latest} cut the least violation by {self.gain:.1%}."
            return f"No closer to a feasible design in {latest}. Check that the limits can be met."
        share = f"{self.gain:.2%} of" if self.gain < 1 else "more than"
        moved = f"{latest} moved the front by {share} its range"
        if self.verdict == "levelled_off":
            return f"Levelled off: {moved}. The search may have stalled short of the best designs."
        if self.gain < WORTHWHILE_GAIN:
            return f"Closing in: {moved}, but they lie much nearer to it than those before."
        if self.gain < SLOW_GAIN:
            return f"Improving slowly: {moved}."
        return f"Still improving: {moved}."


@dataclass(frozen=True)
class Progress:
    """A trend, and the curve that it was read from.

    Attributes:
        evaluations: Numbers of results, in the order in which their designs were issued.
        curve: How far the front of that time lay behind today's, as a share of its range, or
            the least violation up to then. Infinite before the first result that counts.
    """

    trend: Trend
    evaluations: Ints
    curve: Floats


def of_the_search(history: Table) -> Table:
    """Without the copies that verify a yield, which would look like a search that has stalled."""
    is_copy = np.array(list(map(bool, history.copy_of)), dtype=bool)
    return history.take(~is_copy) if is_copy.any() else history


def measure_progress(history: Table, population_size: int = 0) -> Progress:
    count, feasible = len(history), history.feasible
    recent = int(count * RECENT_SHARE)
    marks = np.append(np.linspace(0, count, CURVE_POINTS + 1).astype(np.int64), count - recent)
    evaluations = np.unique(marks[marks > 0])
    measure: Measure = "front" if feasible.any() else "violation"
    closing_in = False
    if measure == "front":
        costs = history.costs[feasible]
        weights = _weightings(costs.shape[1])
        scaled, feasible_among = _scaled(costs, weights), np.append(0, np.cumsum(feasible))
        curve, best = _distance_behind(scaled, weights, feasible_among[evaluations])
        _, earlier, latest = np.split(scaled, feasible_among[[count - 2 * recent, count - recent]])
        closing_in = _is_closing_in(earlier, latest, weights, best)
    else:
        curve = np.minimum.accumulate(history.violation)[evaluations - 1]

    succeeded = np.isfinite(history.violation)
    verdict: TrendState = "too_early"
    gain = None
    if succeeded.sum() >= FEWEST_RESULTS:
        before = float(curve[np.searchsorted(evaluations, count - recent)])
        if np.isfinite(before):
            gain = before if measure == "front" else 1 - float(curve[-1]) / before
        if gain is None or gain >= WORTHWHILE_GAIN or closing_in:
            verdict = "improving"
        elif succeeded[count - recent :].sum() >= max(FEWEST_RESULTS, population_size):
            # Less than a generation without a gain is common in a search that is far from done.
            verdict = "levelled_off"
    return Progress(Trend(verdict, measure, recent, gain), evaluations, curve)


@np.errstate(over="ignore")
def _scaled(costs: Floats, weights: Floats) -> Floats:
    shifted = costs / 2 - costs.min(axis=0) / 2  # halved, so that no difference overflows
    scaled: Floats = shifted / _front_range(shifted, weights)
    return scaled


def _distance_behind(scaled: Floats, weights: Floats, ends: Ints) -> tuple[Floats, Floats]:
    """R2 of scaled[:end] for each end, less that of all rows; and each weighting's best score."""
    best = np.full(len(weights), np.inf)
    curve = np.empty(len(ends))
    start = 0
    for index, end in enumerate(ends):
        for first in range(start, end, _BLOCK):
            block = scaled[first : min(first + _BLOCK, end)]
            best = np.minimum(best, _scores(block, weights).min(axis=1))
        curve[index], start = best.mean(), end
    return curve - float(curve[-1]), best


def _is_closing_in(earlier: Floats, latest: Floats, weights: Floats, best: Floats) -> bool:
    """A lucky early design can hold the front for long, while the search catches up behind it."""
    if min(len(earlier), len(latest)) < FEWEST_RESULTS:
        return False

    def median_lag(scaled: Floats) -> float:
        sample = scaled[:: -(-len(scaled) // _BLOCK)]
        return float(np.median((_scores(sample, weights) - best[:, None]).min(axis=0)))

    before, now = median_lag(earlier), median_lag(latest)
    return now < CLOSING_IN * before and before - now >= SLOW_GAIN


def _weightings(n_objectives: int) -> Floats:
    weights = np.random.default_rng(0).dirichlet(np.ones(n_objectives), WEIGHTINGS)
    scaled: Floats = weights / weights.max(axis=1, keepdims=True)
    return scaled


def _scores(scaled: Floats, weights: Floats) -> NDArray[np.float32]:
    """Weighted Chebyshev distances, a row per weighting and a column per design."""
    columns = np.minimum(scaled.T, _LARGEST_SCORE).astype(np.float32, order="C")
    scores = np.zeros((len(weights), len(scaled)), dtype=np.float32)
    for weight, column in zip(weights.T.astype(np.float32), columns, strict=True):
        np.maximum(scores, weight[:, None] * column, out=scores)
    return scores


def _front_range(shifted: Floats, weights: Floats) -> Floats:
    """Each objective's range over the designs that some weighting prefers.

    This spares sorting out the front, and ignores dominance-resistant designs, which are on it
    only through a tiny gain in one objective at a huge loss in another.
    """
    early = np.median(shifted[: max(FEWEST_RESULTS, len(shifted) // 20)], axis=0)
    early = np.where(early > 0, early, shifted.max(axis=0))
    early = np.where(early > 0, early, 1.0)
    stride = -(-len(shifted) // _SCALE_SAMPLE)
    sample = np.vstack([shifted[::-stride], shifted[shifted.argmin(axis=0)]])
    span: Floats = early
    for _ in range(3):
        preferred = sample[_scores(sample / span, weights).argmin(axis=1)].max(axis=0)
        # A front that shrinks to a point must not make ever smaller steps look large.
        span = np.where(preferred > 0, np.maximum(preferred, 1e-3 * early), early)
    return span
