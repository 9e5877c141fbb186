"""One function that draws results in a notebook."""

import html
from collections.abc import Callable
from typing import Any

import numpy as np
import plotly.graph_objects as go

from clia_asktell.analysis.columns import column_names, modelled_names, table_column
from clia_asktell.analysis.pick import front_of, results_of
from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.engine.stored import Stored, current
from clia_asktell.engine.table import Table
from clia_asktell.errors import CliaError, InputError, did_you_mean
from clia_asktell.report.columns import Column, id_column, problem_column
from clia_asktell.report.sample import Sample, sample_results
from clia_asktell.report.style import BASELINE_MARKER, COLOURS, MARKERS
from clia_asktell.text.wording import counted

MOST_AXES = 60  # Plotly draws no more
_ROOMY_LETTERS = 90  # Labels with more letters in all overlap at a notebook's width.


def plot(source: Optimizer | Table | Stored, *names: str) -> go.Figure:
    """Draw results as a Plotly figure, which a notebook shows.

    One name is drawn against the id, two as a scatter plot, and more as parallel coordinates in
    which better is up. For an optimizer or a study, parallel coordinates show only the front,
    once there is one.

    Args:
        source: An optimizer, a study, a project or a table of results.
        *names: Up to 60 outputs, numeric extra outputs or variables. The default is the objectives.

    Returns:
        The figure.

    Raises:
        InputError: If `source` is of another type, a name is unknown, or there are too many.
        CliaError: If there is no successful result.
    """
    source = current(source)
    results, front = results_of(source), front_of(source)
    problem = results.problem
    known = column_names(results)
    for name in names:
        if name not in known:
            raise InputError(f"{name!r} is no output or variable.{did_you_mean(str(name), known)}")
    names = (
        names
        or tuple(problem.objectives)
        or modelled_names(results)[:MOST_AXES]
        or tuple(known[:1])
    )
    if len(names) > MOST_AXES:
        raise InputError(f"Give at most {MOST_AXES} names to plot, not {len(names):,}.")
    if len(names) > 2 and len(front) and not isinstance(source, Table):
        results = results.take(np.isin(results.ids, front.ids) | results.is_baseline)
    for name in names:  # An extra output may be missing.
        results = results.take(np.isfinite(table_column(results, name)))
    sample = sample_results(results, front)
    if not len(sample.table):
        raise CliaError(f"There is no successful result to plot. {results.note}".rstrip())

    columns = [problem_column(sample.table, name) for name in names]
    if len(columns) == 1:
        columns.insert(0, id_column(sample.table))
    figure = _scatter(sample, *columns) if len(columns) == 2 else _parallel(sample, columns)
    on_front = f"{len(front):,} on the front" if len(front) else "none feasible"
    on_front = on_front if problem.objectives else "with no objectives"
    title = sample.note or f"{counted(len(sample.table), 'design')}, {on_front}"
    return figure.update_layout(
        template="plotly_white", title={"text": title, "font": {"size": 14}, "y": 0.97}
    )


def _scatter(sample: Sample, x: Column, y: Column) -> go.Figure:
    figure = go.Figure(layout={"xaxis": _axis(x), "yaxis": _axis(y), "showlegend": True})
    kinds = np.array(sample.kinds)
    for kind, marker in (MARKERS | {"baseline": BASELINE_MARKER}).items():
        is_shown = sample.table.is_baseline if kind == "baseline" else kinds == kind
        if rows := np.flatnonzero(is_shown).tolist():
            figure.add_scatter(
                x=[x.values[row] for row in rows],
                y=[y.values[row] for row in rows],
                hovertext=[f"design {sample.table.ids[row]}" for row in rows],
                mode="markers",
                marker=marker,
                name=kind,
            )
    return figure


def _axis(column: Column) -> dict[str, Any]:
    hint = {"min": ", lower is better", "max": ", higher is better"}.get(column.goal or "", "")
    hint = hint if column.target is None else f", target {column.target:.10g}"
    scale = {"type": "log" if column.log else "linear", "exponentformat": "e", "zeroline": False}
    return {
        "title": {"text": _plain(column.label) + hint},
        **scale,
        **_choice_ticks(column, _plain),
    }


def _parallel(sample: Sample, columns: list[Column]) -> go.Figure:
    first = columns[0]
    shades = (
        first.values if first.target is None else np.abs(np.subtract(first.values, first.target))
    )
    line = {"color": shades, "colorscale": COLOURS["scale"]}
    longest = max(len(column.label) for column in columns)
    crowded = longest * len(columns) > _ROOMY_LETTERS
    dimensions = list(map(_dimension, columns))
    if (is_baseline := sample.table.is_baseline).any():  # One line cannot have a style of its own.
        marked = is_baseline.astype(int).tolist()
        axis = Column("baseline", "baseline", "variable", marked, choices=["no", "yes"])
        dimensions.append(_dimension(axis))
    trace = go.Parcoords(
        dimensions=dimensions,
        line=line | {"reversescale": first.goal == "max"},
        labelangle=-25 if crowded else 0,
    )
    room = min(longest, 30) * crowded
    return go.Figure(trace, {"margin": {"t": 100 + 3 * room, "r": max(80, 6 * room), "b": 40}})


def _dimension(column: Column) -> dict[str, Any]:
    # These axes have no log scale of their own.
    values = np.log10(column.values).tolist() if column.log else column.values
    low, high = min(values), max(values)
    aim = "" if column.target is None else f" (target {column.target:.10g})"
    if low == high:
        low, high = low - (abs(low) / 20 or 1), high + (abs(high) / 20 or 1)
    return {
        "label": ("log₁₀ " if column.log else "") + _plain(column.label) + aim,
        "values": values,
        "range": [high, low] if column.goal == "min" else [low, high],
        "tickformat": f".{column.digits - 1}~g",
        **_choice_ticks(column, str),  # these ticks, unlike others, are plain text
    }


def _choice_ticks(column: Column, shown: Callable[[str], str]) -> dict[str, Any]:
    if column.choices is None:
        return {}
    return {"tickvals": [*range(len(column.choices))], "ticktext": [*map(shown, column.choices)]}


def _plain(text: str) -> str:
    """Plotly reads a few HTML tags in its labels, and a notebook reads $...$ as mathematics."""
    return html.escape(text, quote=False).replace("$", "&#36;")
