"""Setting a design against the baseline: today's design, which the study is meant to beat."""

import numpy as np

from clia_asktell.engine.table import Table
from clia_asktell.text.wording import quantity


def baseline_result(results: Table) -> tuple[Table | None, str]:
    """The baseline's pooled result if it has one, and a sentence on how it stands."""
    if (x := results.problem.baseline_x) is None:
        return None, ""
    own = results.take(results.is_baseline)
    if len(done := own.take(np.isfinite(own.violation))):
        remark = "" if done.feasible[0] else ", which is not feasible"
        return done.take([0]), f"The baseline is design {done.ids[0]}{remark}."
    if len(own):
        return None, f"The baseline, design {own.ids[0]}, has the status {own.status[0]!r}."
    if results.problem.space.can_issue(x[None])[0]:
        return None, "The baseline has no result yet."
    return None, (
        "The baseline has no result, and is not run, as the bounds, steps or rules exclude it. "
        "Tell its result as an earlier run."
    )


def gain_text(gain: float, before: float, unit: str, with_share: bool) -> str:
    if not gain:
        return "the same"
    share = ""
    if before and with_share:
        share = f" ({abs(gain / before):.0%})" if abs(gain / before) >= 0.01 else " (under 1%)"
    return f"{quantity(float(f'{abs(gain):.3g}'), unit)}{share} {'better' if gain > 0 else 'worse'}"
