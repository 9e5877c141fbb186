"""The switches and tuned values of the search on models, which are passed to it.

Users cannot set these. `benchmarks/harder` changes one at a time, and docs/benchmarks.md
has what each is worth. Tuning used the problems on that page, with seeds above 100.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class SurrogateOptions:
    # Among many variables with limits, begin with like variables linked.
    linking: bool = True
    # Start afresh elsewhere, and try single variables anew, once the search has stalled.
    restarts: bool = True
    # Keep an objective's range from collapsing while the front has not spread along it.
    range_guard: bool = True
    # Model the distance from the ideal point, beside the objectives.
    distance_model: bool = True
    # Let the SVM choose among new reference points, where the settings allow learning.
    use_svm: bool = True
    # How far the hypervolume's reference point lies beyond the front, in ranges of the front.
    # Nobody knows how far the true front reaches: near ones fill it in, and far ones extend it.
    margins: tuple[float, ...] = (0.1, 0.3, 1.0, 3.0)
