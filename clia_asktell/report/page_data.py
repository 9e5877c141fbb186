"""What the page's scripts draw, as plain data."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from clia_asktell.analysis.baseline import baseline_result
from clia_asktell.analysis.columns import column_names
from clia_asktell.analysis.phrases import estimates_text, labelled
from clia_asktell.analysis.pick import TIE_DECIMALS, yardstick_of
from clia_asktell.analysis.trend import measure_progress, of_the_search
from clia_asktell.arrays import Floats, Ints
from clia_asktell.engine.selector import SearchState
from clia_asktell.engine.table import Table
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.rounding import TOLERANCE
from clia_asktell.report.columns import Column, id_column, other_column, problem_column
from clia_asktell.report.sample import Sample
from clia_asktell.text.csv_writer import csv_text, rows_of
from clia_asktell.text.wording import counted

MOST_COLUMNS_OF_A_KIND = 100  # More would make the page slow to draw, and nobody reads them.
_MOST_UNLISTED_CELLS = 250_000  # About 5 MB.
_MOST_SELECTIONS = 1_000  # About one for each pixel of the chart.


def page_data(results: Table, front: Table, sample: Sample, search: SearchState) -> dict[str, Any]:
    problem, listed = results.problem, sample.table
    held, kinds, is_complete = _with_unlisted(results, front, sample)
    leaders = front.ids[front.costs.argmin(axis=0)].tolist() if len(front) else []
    row_of = {design_id: row for row, design_id in enumerate(held.ids.tolist())}
    best, spans = yardstick_of(front.costs) if len(front) else (np.empty(0), np.empty(0))
    baseline, baseline_note = baseline_result(results)
    return {
        "rule": {
            "best": best.tolist(),
            "spans": spans.tolist(),
            "tolerance": TOLERANCE,
            "tieDecimals": TIE_DECIMALS,
            "isComplete": is_complete,
        },
        "bestRows": [row_of[design_id] for design_id in leaders],
        "baseline": row_of.get(int(baseline.ids[0])) if baseline else None,
        "baselineNote": baseline_note,
        "columns": [vars(column) for column in _columns(held, kinds)],
        "candidateColumns": list(problem.candidate_columns(held.x[:0])),
        "kinds": kinds,
        "listed": len(listed),
        "folders": held.folders,
        "repeats": _repeats(held),
        "constraints": [(name, _constraint_keys(problem, name)) for name in problem.constraints],
        "rules": list(problem.rules),
        "csv": _csv_lines(listed),
        "progress": _progress_curves(of_the_search(results)) if problem.objectives else [],
        "estimates": estimates_text(problem),
        "search": _activity(search),
    }


def _with_unlisted(results: Table, front: Table, sample: Sample) -> tuple[Table, list[str], bool]:
    """The sample and then the other feasible designs, as a limit can make any of them the pick."""
    problem, order = results.problem, np.argsort(results.ids)
    listed = order[np.searchsorted(results.ids, sample.table.ids, sorter=order)]
    others = np.setdiff1d(np.flatnonzero(results.feasible), listed)
    if not problem.objectives:
        return sample.table, sample.kinds, True
    if len(others) * (len(problem.variables) + len(problem.output_names)) > _MOST_UNLISTED_CELLS:
        return sample.table, sample.kinds, False
    kinds = np.where(np.isin(results.ids[others], front.ids), "front", "dominated").tolist()
    return results.take(np.append(listed, others)), [*sample.kinds, *kinds], True


def _columns(table: Table, kinds: list[str]) -> list[Column]:
    problem, limitable = table.problem, set(column_names(table))
    names = [*problem.objectives, *problem.output_names[:MOST_COLUMNS_OF_A_KIND]]
    names = list(dict.fromkeys(names + [*problem.variables][:MOST_COLUMNS_OF_A_KIND]))
    placed = {"id", "status", *problem.variables, *problem.output_names}
    others = [pair for pair in table.columns().items() if pair[0] not in placed]
    return [
        id_column(table),
        other_column("status", kinds),
        *(problem_column(table, name) for name in names),
        *(
            replace(
                other_column(name, values, takes_limit=name in limitable),
                **_described(problem, name),
            )
            for name, values in others[-MOST_COLUMNS_OF_A_KIND:]
        ),
    ]


def _described(problem: Problem, name: str) -> dict[str, Any]:
    limited, is_yield, rest = name.rpartition("_estimated_yield")
    if is_yield and not rest and limited in problem.probabilities:
        return {"label": f"estimated yield of {limited}", "estimate_of": limited}
    return {"unit": problem.units.get(name, ""), "label": labelled(problem, name)}


def _constraint_keys(problem: Problem, name: str) -> dict[str, Any]:
    """A limit as the study file has it."""
    limit = problem.constraints[name]
    keys = {"min": limit.lower, "max": limit.upper, "probability": limit.probability or math.inf}
    unit = {"unit": problem.units[name]} if name in problem.units else {}
    return {key: end for key, end in keys.items() if math.isfinite(end)} | unit


def _repeats(table: Table) -> dict[int, tuple[int, list[tuple[str, float, str]]]]:
    """For each design that ran several times: how often, and each output's spread."""
    names, units = table.problem.output_names, table.problem.units
    return {
        int(table.ids[row]): (
            int(table.repeats[row]),
            [(name, sd, units.get(name, "")) for name, sd in zip(names, spread, strict=True)],
        )
        for row in np.flatnonzero(table.repeats > 1)
        for spread in [np.nan_to_num(table.spread[row]).tolist()]
    }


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
