"""The page's yields: of the balanced choice, the baseline and each objective's best."""

from collections.abc import Iterable
from typing import Any

from clia_asktell.analysis.yields import estimate_yield
from clia_asktell.engine.table import Table
from clia_asktell.errors import CliaError

_MOST_DESIGNS = 6  # Each takes up to a second.


def yield_data(runs: Table, ids: Iterable[int]) -> dict[str, Any] | None:
    """Verified designs come first after the first of `ids`, as their copies were dear."""
    if not (runs.problem.tolerances and runs.problem.constraints):
        return None
    wanted = list(ids)
    wanted[1:1] = dict.fromkeys(filter(None, reversed(runs.copy_of)))
    designs, note = [], ""
    for design_id in list(dict.fromkeys(wanted))[:_MOST_DESIGNS]:
        try:
            made = estimate_yield(runs, design_id)
        except CliaError as error:
            note = str(error)
            continue
        parts = {"rows": made.rows(), "costs": list(made.costs.items()), "warnings": made.warnings}
        designs.append({"id": design_id, **parts})
    return {"designs": designs, "note": note}
