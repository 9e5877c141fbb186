"""The parts of the page that are plain HTML. Users' text is escaped here, as it enters."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from html import escape

import numpy as np

from clia_asktell.analysis.phrases import design_texts, labelled, limit_text
from clia_asktell.analysis.pick import Pick
from clia_asktell.analysis.summary import Summary
from clia_asktell.arrays import Floats
from clia_asktell.engine.table import Table
from clia_asktell.problem.objectives import Target
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Variable
from clia_asktell.text.wording import counted, one_line, quantity

_LONGEST_REASON = 1_500  # Room for the end of a solver's log.
_MOST_VALUES = 12  # More would push the trade-offs off the first screen.
_NEAR_BOUND = 0.01  # Of the range. The search approaches a bound, and need not reach it.


def text(words: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(words)}</p>' if words else ""


def summary_section(problem: Problem, summary: Summary) -> str:
    aims = []
    for goal, verb in (("min", "minimise"), ("max", "maximise")):
        if names := [name for name, own in problem.objectives.items() if own == goal]:
            aims.append(f"{verb} {_listed(names)}")
    if targets := [
        f"{name} to {quantity(goal.value, problem.units.get(name, ''))}"
        for name, goal in problem.objectives.items()
        if isinstance(goal, Target)
    ]:
        aims.append(f"bring {_listed(targets)}")
    variables = counted(len(problem.variables), "variable")
    aim = f"The aim is to {', and to '.join(aims)}, with {variables}"
    if not aims:
        aim = f"This study samples {variables}, with no objectives"
    if limits := len(problem.constraints) + len(problem.rules):
        aim += f" and {counted(limits, 'limit')}"
    verdict = str(summary.trend)
    if problem.space.listed:
        aim += f", among {counted(len(problem.space.listed.x), 'candidate')}"
    lines = [f"{aim}.", *replace(summary, fidelities=[], times=[]).sentences()]
    return "".join(text(line, "verdict" if line == verdict else "") for line in lines)


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def choice_section(choice: Pick) -> str:
    header, *rows = choice.trade_off_rows()
    design = [f"{name} = {value}" for name, value in design_texts(choice.problem, choice.values)]
    if len(design) > _MOST_VALUES:
        design[_MOST_VALUES - 1 :] = [f"and {len(design) - _MOST_VALUES + 1:,} more"]
    return _section(
        "choice",
        f"{'A balanced choice' if len(rows) > 1 else 'The best result'}: design {choice.id}",
        '<div id="choice-body">',
        f'<ul class="values">{"".join(f"<li>{escape(value)}</li>" for value in design)}</ul>',
        _table(header, rows),
        text(choice.baseline_note, "note"),
        text(choice.pooling_text(), "note"),
        text(f"Folder: {choice.folder}" if choice.folder else "", "note"),
        '</div><div id="weights" class="controls" hidden></div>',
    )


def limits_section(results: Table) -> str:
    """Which limits bite, so that the reader knows which to question."""
    problem = results.problem
    results = results.take(np.isfinite(results.violation))
    outside = problem.space.outside(results.x).any(axis=1)
    if not len(results) or not (problem.constraints or problem.rules or outside.any()):
        return ""
    excess = problem.excess(results.x, results.outputs)
    rows = []
    for column, (name, limit) in enumerate(problem.constraints.items()):
        unit, met = problem.units.get(name, ""), int((excess[:, column] == 0).sum())
        row = int(excess[:, column].argmin())
        nearest = quantity(float(results.constraints[row, column]), unit)
        closest = "" if met else f"{nearest} (design {results.ids[row]})"
        closest = "" if limit.probability else closest
        rows.append([f"{name} {limit_text(limit, unit)}", f"{met:,} of {len(results):,}", closest])
    for rule, broken in zip(problem.rules, excess[:, len(rows) :].T, strict=True):
        rows.append([rule, f"{int((broken == 0).sum()):,} of {len(results):,}", ""])
    if outside.any():
        rows.append(["the variables' bounds", f"{int((~outside).sum()):,} of {len(results):,}", ""])
    width = 3 if any(row[2] for row in rows) else 2
    header = ["limit", "met by", "nearest miss"][:width]
    return _section("constraints", "Limits", _table(header, (row[:width] for row in rows), "tall"))


def variables_section(front: Table) -> str:
    """What was searched and what the front uses of it, so that the reader sees a tight bound."""
    problem, rows = front.problem, []
    inactive = problem.space.inactive(front.x)
    for column, (name, variable) in enumerate(problem.variables.items()):
        x = front.x[~inactive[:, column], column]
        every = np.array(range(len(variable.labels)) or [variable.lower, variable.upper], float)
        searched, used = variable.describe(every), variable.describe(x) or "not used"
        searched += _scatter_text(variable)
        searched += f", when {one_line(variable.when)}" if variable.when else ""
        rows.append(
            [one_line(labelled(problem, name)), searched, used, _crowded_bound(variable, x)]
        )
    width = 4 if any(row[3] for row in rows) else 3 if len(front) else 2
    header = ["variable", "searched", "on the front", "at a bound"][:width]
    note = "Where most of the front lies at a bound, a wider range may hold better designs."
    table = _table(header, (row[:width] for row in rows), "tall")
    return _section("variables", "Variables", table, text(note if width == 4 else "", "note"))


def _scatter_text(variable: Variable) -> str:
    if not (scatter := variable.scatter):
        return ""
    size = f"{100 * scatter.size:g}%" if scatter.is_relative else quantity(scatter.size)
    return f" (sigma {size})" if scatter.is_normal else f" (\u00b1{size})"


@np.errstate(all="ignore")
def _crowded_bound(variable: Variable, x: Floats) -> str:
    if not len(x) or variable.labels or variable.lower == variable.upper:
        return ""
    scale = np.log if variable.log else np.asarray
    lower, upper = scale(np.array([variable.lower, variable.upper], dtype=float))
    place = (scale(x) - lower) / (upper - lower)
    for side, near in (("lower", place <= _NEAR_BOUND), ("upper", place >= 1 - _NEAR_BOUND)):
        if near.mean() > 0.5:
            return f"{near.mean():.0%} at the {side}"
    return ""


def times_section(summary: Summary) -> str:
    """Only where steps or fidelities divide the time."""
    if len(summary.times) < 2:
        return ""
    total = sum(it.seconds for it in summary.times) or 1.0
    columns = {
        "step": [it.step for it in summary.times],
        "fidelity": [it.fidelity for it in summary.times],
        "designs that ran it": [f"{it.runs:,}" for it in summary.times],
        "that reused it": [f"{it.reused:,}" if it.reused else "" for it in summary.times],
        "time": [it.spent for it in summary.times],
        "share": [f"{it.seconds / total:.0%}" for it in summary.times],
    }
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    table = _table(list(columns), zip(*columns.values(), strict=True), "tall")
    return _section("times", "Where the time went", table)


def failures_section(summary: Summary) -> str:
    if not summary.failed:
        return _section("failures", "Failures", text("No simulation has failed."))
    rows = [
        [_shortened(group.reason), f"{group.count:,}", ", ".join(map(str, group.ids))]
        for group in summary.failures
    ]
    if unlisted := summary.failed - sum(group.count for group in summary.failures):
        rows.append(["Not listed here", f"{unlisted:,}", ""])
    note = "Reasons that differ only in numbers count as one, and the latest is shown."
    table = _table(["reason", "designs", "latest ids"], rows, "tall")
    return _section("failures", "Failures", text(note, "note"), table)


def _shortened(reason: str) -> str:
    half = _LONGEST_REASON // 2
    return reason if len(reason) <= _LONGEST_REASON else f"{reason[:half]} ... {reason[-half:]}"


def _section(name: str, heading: str, *parts: str) -> str:
    return f'<section id="{name}"><h2>{escape(heading)}</h2>{"".join(parts)}</section>'


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], height: str = "") -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        first, *rest = map(escape, cells)
        others = "".join(f"<{tag}>{cell}</{tag}>" for cell in rest)
        return f'<tr><{tag} class="text">{first}</{tag}>{others}</tr>'

    body = "".join(line("td", row) for row in rows)
    table = f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
    label = f'role="group" aria-label="Table of each {escape(header[0])}"'
    return f'<div class="scroll {height}" tabindex="0" {label}>{table}</div>'
