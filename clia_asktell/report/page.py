"""The report: one HTML file that holds its data, styles and scripts."""

import json
import reprlib
from dataclasses import replace
from datetime import datetime
from html import escape
from importlib.resources import files
from string import Template

from plotly.offline import get_plotlyjs

from clia_asktell.analysis.pick import pick, results_of, runs_of
from clia_asktell.analysis.summary import summarise
from clia_asktell.atomic_file import FilePath, write_atomically
from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.engine.stored import Stored, current
from clia_asktell.errors import InputError
from clia_asktell.report import sections
from clia_asktell.report.model_data import model_data
from clia_asktell.report.page_data import MOST_COLUMNS_OF_A_KIND, page_data
from clia_asktell.report.sample import sample_results

_SCRIPTS = "state", "parallel", "charts", "table", "choice", "filters", "gaussian", "models", "main"


def write_report(optimizer: Optimizer | Stored, path: FilePath, *, title: str = "Results") -> None:
    """Write the page of `clia report`: one HTML file that works offline.

    Args:
        optimizer: An optimizer, a study or a project.
        path: The file to write, which is replaced atomically.
        title: The page's heading.

    Raises:
        InputError: If `optimizer` is neither an optimizer nor a study.
        OSError: If the file cannot be written.
    """
    if not isinstance(optimizer := current(optimizer), Optimizer):
        raise InputError(f"Give an optimizer or a study, not {reprlib.repr(optimizer)}.")
    write_page(optimizer, path, title)


def write_page(
    optimizer: Optimizer, path: FilePath, title: str, watch: dict[str, str] | None = None
) -> None:
    write_atomically(path, render(optimizer, title, watch).encode(errors="replace"))


def render(optimizer: Optimizer, title: str, watch: dict[str, str] | None = None) -> str:
    """`watch` names the script beside the page that says when to reload: see `watch.py`."""
    problem, results, front = optimizer.problem, results_of(optimizer), optimizer.front()
    summary = replace(summarise(optimizer), front=len(front))
    choice = pick(optimizer) if len(front) else None
    sample = sample_results(results, front, [choice.id] if choice else [])
    data = page_data(results, front, sample, optimizer.search)
    data |= {"models": model_data(runs_of(optimizer), sample.table), "watch": watch}
    if summary.trend is None:
        data["progress"] = []  # without history, the order of results is lost

    notes = [f"{sample.note} The export holds them all."] if sample.note else []
    if max(len(problem.variables), len(problem.output_names)) > MOST_COLUMNS_OF_A_KIND:
        notes.append(
            f"The first {MOST_COLUMNS_OF_A_KIND} variables and outputs are shown. "
            "The download has every column."
        )
    limits = sections.limits_section(results) if summary.trend else ""
    return Template(_asset("page.html")).substitute(
        title=escape(title),
        sources=" 'self' file:" if watch else "",
        written=f"as of {datetime.now().astimezone():%Y-%m-%d %H:%M %Z}"
        + ", and kept current" * bool(watch),
        summary=sections.summary_section(problem, summary),
        # With nothing feasible, the limits are the news.
        choice=sections.choice_section(choice) if choice else limits,
        constraints=limits if choice else "",
        variables=sections.variables_section(front),
        failures=sections.failures_section(summary),
        thinning=sections.text(" ".join(notes), "thinned"),
        # No "<" is left that could end the script element or open a comment in it.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        style=_asset("page.css"),
        plotly=get_plotlyjs(),
        script="\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
    )


def _asset(name: str) -> str:
    return (files("clia_asktell.report") / "assets" / name).read_text(encoding="utf-8")
