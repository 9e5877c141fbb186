"""What the page's scripts draw, as plain data."""

from typing import Any

import numpy as np

from clia_asktell.analysis.baseline import baseline_result
from clia_asktell.analysis.phrases import labelled
from clia_asktell.analysis.pick import shortfalls_of
from clia_asktell.analysis.trend import measure_progress
from clia_asktell.arrays import Floats, Ints
from clia_asktell.engine.selector import SearchState
from clia_asktell.engine.table import Table
from clia_asktell.report.columns import Column, id_column, other_column, problem_column
from clia_asktell.report.sample import Sample
from clia_asktell.report.style import BASELINE_MARKER, COLOURS, MARKERS
from clia_asktell.text.csv_writer import csv_text, rows_of
from clia_asktell.text.wording import counted

MOST_COLUMNS_OF_A_KIND = 100  # More would make the page slow to draw, and nobody reads them.
_MOST_SELECTIONS = 1_000  # About one for each pixel of the chart.


def page_data(results: Table, front: Table, sample: Sample, search: SearchState) -> dict[str, Any]:
    shown = sample.table
    leaders = front.ids[front.costs.argmin(axis=0)].tolist() if len(front) else []
    row_of = {design_id: row for row, design_id in enumerate(shown.ids.tolist())}
    return {
        "shortfalls": shortfalls_of(shown.costs, front.costs).tolist() if len(front) else [],
        "bestRows": [row_of[design_id] for design_id in leaders],
        "baseline": next(iter(np.flatnonzero(shown.is_baseline).tolist()), None),
        "baselineMarker": BASELINE_MARKER,
        "columns": [vars(column) for column in _columns(sample)],
        "candidateColumns": list(shown.problem.candidate_columns(shown.x[:0])),
        "kinds": sample.kinds,
        "csv": _csv_lines(sample.table),
        "progress": _progress_curves(results),
        "search": _activity(search),
        "colours": COLOURS,
        "markers": MARKERS,
    }


def _columns(sample: Sample) -> list[Column]:
    table, problem = sample.table, sample.table.problem
    names = [*problem.objectives, *problem.output_names[:MOST_COLUMNS_OF_A_KIND]]
    names = list(dict.fromkeys(names + [*problem.variables][:MOST_COLUMNS_OF_A_KIND]))
    placed = {"id", "status", *problem.variables, *problem.output_names}
    others = [pair for pair in table.columns().items() if pair[0] not in placed]
    return [
        id_column(table),
        other_column("status", sample.kinds),
        *(problem_column(table, name) for name in names),
        *(other_column(*pair) for pair in others[-MOST_COLUMNS_OF_A_KIND:]),
    ]


def _csv_lines(table: Table) -> dict[str, Any]:
    """The export's own lines, so that a download is exact and safe in a spreadsheet."""
    header, *rows = (csv_text([row]) for row in rows_of(table.columns()))
    return {"header": header, "rows": rows}


def _progress_curves(results: Table) -> list[dict[str, Any]]:
    progress = measure_progress(results)
    at = progress.evaluations
    judged = {"judged": [len(results) - progress.trend.recent, len(results)], "fromZero": True}
    if progress.trend.measure == "violation":
        note = "Each broken limit counts by its excess over its usual excess. Zero is feasible."
        least = _curve("the violation", "least violation so far", note, at, progress.curve)
        return [least | judged]
    note = (
        "How far the front of that time lay behind today's, as a share of its range. "
        "It always ends at zero. A long flat end means that the search has converged or stalled."
    )
    whole = _curve("the whole front", "distance behind today's front", note, at, progress.curve)
    curves = [whole | judged | {"percent": True}]
    problem = results.problem
    costs = np.where(results.feasible[:, None], results.costs, np.inf)
    # The row that holds each objective's best so far, so that a target shows the value itself.
    is_best = costs == np.minimum.accumulate(costs)
    rows = np.maximum.accumulate(is_best * np.arange(len(costs))[:, None])[at - 1]
    values = np.where(results.feasible[:, None], results.objectives, np.nan)
    best = np.take_along_axis(values, rows, axis=0)
    baseline = baseline_result(results)[0]
    for column, (name, values) in enumerate(zip(problem.objectives, best.T, strict=True)):
        label = labelled(problem, name)
        curves.append(_curve(label, f"best {label}", "The best feasible value so far.", at, values))
        if baseline:
            curves[-1]["baseline"] = float(baseline.objectives[0, column])
    return curves


def _curve(label: str, title: str, note: str, x: Ints, y: Floats) -> dict[str, Any]:
    known = np.isfinite(y)
    return {
        "label": label,
        "title": title,
        "note": note,
        "x": x[known].tolist(),
        "y": y[known].tolist(),
    }


def _activity(search: SearchState) -> dict[str, Any]:
    selections = search.progress[:: -1 - len(search.progress) // _MOST_SELECTIONS][::-1]
    note = "No selection has run yet."
    if selections:
        last = selections[-1]
        note = (
            f"At the last selection {last.active:,} of {counted(last.reference_points, 'vector')} "
            f"were active, after {counted(last.learning_steps, 'learning step')}."
        )
    return {
        "note": note,
        "evaluations": [selection.evaluations for selection in selections],
        "vectors": [selection.reference_points for selection in selections],
        "active": [selection.active for selection in selections],
    }
