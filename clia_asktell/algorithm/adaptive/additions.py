"""The switches and tuned values of our additions to CLIA, which are passed to the search.

Users cannot set these. `benchmarks/search/ablations.py` changes one at a time, and
docs/benchmarks.md has what each is worth. Tuning used the MaF, DTLZ and WFG problems.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Additions:
    # Measure each objective from its best value, as a share of its range on the front.
    normalise: bool = True
    # Dominance-resistant points set neither the range nor a reference point.
    discount_resistant: bool = True
    # Always keep the best point in each objective, and the best in all but that one.
    keep_corners: bool = True
    # Keep the range estimate from shrinking without end. See range_guard.py.
    guard_range: bool = True
    # In long runs an objective without a corner gets up to this many times its range.
    most_widening: float = 30.0
    # The first feasible results may be one clump, so infeasible ones count in the first range.
    first_range_from_all: bool = True
    # The most alpha of alpha-dominance, for each objective beyond three.
    alpha_per_objective: float = 1 / 14
    # Learn reference points from the front's own directions, where the settings allow learning.
    learn: bool = True
    # The share of candidate reference points that the SVM may reject. More would tear thin fronts.
    svm_rejection_share: float = 0.05
    # A learned vector passes through an unconverged point and may just miss the front, so the
    # distance from it counts less than the paper's 5.
    learned_penalty: float = 1.5
    # The share of the population, farthest from any vector, that gets clusters of its own.
    outlier_share: float = 0.1
    # Shares of the offspring. They are small, as these moves seldom succeed near convergence.
    differential_share: float = 0.1
    random_reset_share: float = 0.05
    # The second parent is the best of this many, which spreads a better basin quickly.
    tournament_size: int = 4
    # In the longest runs, this share of the pairs are neighbours.
    most_local_share: float = 0.8
    # `front(size=n)` solves a k-median problem, instead of only spreading the designs out.
    refine_subset: bool = True
