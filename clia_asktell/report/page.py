"""The report: one HTML file that holds its data, styles and scripts."""

import json
import posixpath
import re
import reprlib
from dataclasses import replace
from datetime import datetime
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

from clia_asktell.analysis.pick import pick, runs_of
from clia_asktell.analysis.summary import summarise
from clia_asktell.atomic_file import FilePath, write_atomically
from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.engine.stored import Stored, current
from clia_asktell.errors import InputError
from clia_asktell.report import sections
from clia_asktell.report.curve_data import curve_data, fit_data
from clia_asktell.report.fidelity_data import fidelity_data
from clia_asktell.report.model_data import model_data
from clia_asktell.report.page_data import MOST_COLUMNS_OF_A_KIND, page_data
from clia_asktell.report.sample import sample_results
from clia_asktell.report.yield_data import yield_data

_IMPORT = re.compile(r'^import \{[^}]*\} from "([^"]+)";\n', re.MULTILINE)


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
    file = Path(getattr(optimizer, "path", "")).name
    if not isinstance(optimizer := current(optimizer), Optimizer):
        raise InputError(f"Give an optimizer or a study, not {reprlib.repr(optimizer)}.")
    write_page(optimizer, path, title, file=file)


def write_page(
    optimizer: Optimizer,
    path: FilePath,
    title: str,
    watch: dict[str, str] | None = None,
    file: str = "",
) -> None:
    write_atomically(path, render(optimizer, title, watch, file).encode(errors="replace"))


def render(
    optimizer: Optimizer, title: str, watch: dict[str, str] | None = None, file: str = ""
) -> str:
    """`watch` names the script beside the page that says when to reload: see `watch.py`.

    `file` is what the commands that the page offers call the study.
    """
    problem, runs, front = optimizer.problem, runs_of(optimizer), optimizer.front()
    results = runs.pooled()
    summary = replace(summarise(optimizer), front=len(front) if problem.objectives else None)
    choice = pick(optimizer) if len(front) else None
    sample = sample_results(results, front, [choice.id] if choice else [])
    data = page_data(results, front, sample, optimizer.search)
    data |= {"models": model_data(runs, sample.table), "watch": watch}
    data |= {"curves": curve_data(sample.table), "fit": fit_data(choice)}
    data["fidelities"] = fidelity_data(runs)
    marked = [0, data["baseline"], *data["bestRows"]] if len(sample.table) else []
    data["yields"] = yield_data(
        runs, (int(sample.table.ids[it]) for it in marked if it is not None)
    )
    data["file"] = file
    if summary.trend is None:
        data["progress"] = []  # without history, the order of results is lost
    elif data["progress"] and summary.trend.verdict == "too_early":
        data["progress"][0]["judged"] = None

    notes = [f"{sample.note} The export holds them all."] if sample.note else []
    if max(len(problem.variables), len(problem.output_names)) > MOST_COLUMNS_OF_A_KIND:
        notes.append(
            f"The first {MOST_COLUMNS_OF_A_KIND} variables and outputs are shown. "
            "The download has every column."
        )
    limits = sections.limits_section(results) if summary.feasible is not None else ""
    return Template(_asset("page.html")).substitute(
        title=escape(title),
        sources=" 'self' file:" if watch else "",
        written=f"as of {datetime.now().astimezone():%Y-%m-%d %H:%M %Z}",
        current=", and kept current" * bool(watch),
        summary=sections.summary_section(problem, summary),
        # With nothing feasible, the limits are the news.
        choice=sections.choice_section(choice) if choice else limits,
        constraints=limits if choice else "",
        variables=sections.variables_section(front),
        levels="".join(sections.text(str(it)) for it in summary.fidelities),
        times=sections.times_section(summary),
        failures=sections.failures_section(summary),
        thinning=sections.text(" ".join(notes), "thinned"),
        # No "<" is left that could end the script element or open a comment in it.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        style=_asset("page.css"),
        script='"use strict";\n' + "".join(_modules("main.js", {}).values()),
    )


def _modules(name: str, found: dict[str, str]) -> dict[str, str]:
    """A module after those that it imports. They share one scope, as a file cannot load others."""
    if name not in found:
        text = _asset(name)
        for path in _IMPORT.findall(text):
            _modules(posixpath.normpath(posixpath.join(posixpath.dirname(name), path)), found)
        found[name] = re.sub(r"(?m)^export ", "", _IMPORT.sub("", text))
    return found


def _asset(name: str) -> str:
    return (files("clia_asktell.report") / "assets" / name).read_text(encoding="utf-8")
