"""The parts of the page that are plain HTML. Users' text is escaped here, as it enters."""

from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from clia_asktell.engine.choosing import Pick
from clia_asktell.engine.phrases import counted, limit_text, one_line, quantity
from clia_asktell.engine.summary import Summary
from clia_asktell.engine.table import Table
from clia_asktell.problem.problem import Problem

_LONGEST_REASON = 1_500


def text(words: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(words)}</p>' if words else ""


def summary_section(problem: Problem, summary: Summary) -> str:
    aims = []
    for goal, verb in (("min", "minimise"), ("max", "maximise")):
        if names := [name for name, own in problem.objectives.items() if own == goal]:
            aims.append(f"{verb} {', '.join(names)}")
    aim = f"The aim is to {' and '.join(aims)}, with {counted(len(problem.variables), 'variable')}"
    if limits := len(problem.constraints) + len(problem.rules):
        aim += f" and {counted(limits, 'limit')}"
    return "".join(map(text, [f"{aim}.", *summary.sentences()]))


def choice_section(choice: Pick) -> str:
    header, *rows = choice.trade_off_rows()
    units = choice.problem.units
    design = ", ".join(f"{n} = {quantity(v, units.get(n, ''))}" for n, v in choice.values.items())
    return _section(
        "choice",
        f"A balanced choice: design {choice.id}",
        _table(header, rows, "short"),
        text(one_line(design, 400), "note"),
        text(f"Folder: {choice.folder}" if choice.folder else "", "note"),
    )


def limits_section(results: Table) -> str:
    """Which limits bite, so that the reader knows which to question."""
    problem = results.problem
    results = results.take(np.isfinite(results.violation))
    if not len(results) or not (problem.constraints or problem.rules):
        return ""
    excess = problem.excess(results.x, results.outputs)
    rows = []
    for column, (name, limit) in enumerate(problem.constraints.items()):
        unit, met = problem.units.get(name, ""), int((excess[:, column] == 0).sum())
        row = int(excess[:, column].argmin())
        nearest = quantity(float(results.constraints[row, column]), unit)
        closest = "" if met else f"{nearest} (design {results.ids[row]})"
        rows.append([f"{name} {limit_text(limit, unit)}", f"{met:,} of {len(results):,}", closest])
    for rule, broken in zip(problem.rules, excess[:, len(rows) :].T, strict=True):
        rows.append([rule, f"{int((broken == 0).sum()):,} of {len(results):,}", ""])
    width = 3 if any(row[2] for row in rows) else 2
    header = ["limit", "met by", "nearest miss"][:width]
    return _section("constraints", "Limits", _table(header, (row[:width] for row in rows), "short"))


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


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], height: str) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        first, *rest = map(escape, cells)
        others = "".join(f"<{tag}>{cell}</{tag}>" for cell in rest)
        return f'<tr><{tag} class="text">{first}</{tag}>{others}</tr>'

    body = "".join(line("td", row) for row in rows)
    table = f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
    return f'<div class="scroll {height}">{table}</div>'
