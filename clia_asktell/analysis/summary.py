"""How a run stands, as plain data that a server can send and a report can word."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from clia_asktell.analysis.failures import FailureGroup, group_failures
from clia_asktell.analysis.phrases import estimates_text
from clia_asktell.analysis.trend import Trend, measure_progress, of_the_search
from clia_asktell.engine.left_out import left_out_text
from clia_asktell.engine.optimizer import Optimizer, ledger_of
from clia_asktell.engine.records.ledger import Ledger
from clia_asktell.engine.status import RunStatus, from_known_keys, status_fields
from clia_asktell.errors import CliaError
from clia_asktell.text.wording import counted, duration

MOST_FAILURE_GROUPS = 50
# With more objectives and results than these, sorting out the front takes seconds.
_QUICK_OBJECTIVES, _QUICK_RESULTS = 4, 10_000


@dataclass(frozen=True)
class Best:
    """The best feasible value of one objective, and the design that has it."""

    objective: str
    value: float
    unit: str
    id: int


@dataclass(frozen=True)
class TimeSpent:
    """The time that the stored results took in one step at one fidelity. Either may be ""."""

    step: str
    fidelity: str
    runs: int
    reused: int
    seconds: float

    def __str__(self) -> str:
        where = [f"step {self.step}"] * bool(self.step) + [f"fidelity {self.fidelity}"] * bool(
            self.fidelity
        )
        reused = f", and {self.reused:,} reused it" if self.reused else ""
        designs = counted(self.runs, "design")
        place = " at ".join(where) or "the simulator"
        return f"Time in {place}: {self.spent} for {designs}{reused}."

    @property
    def spent(self) -> str:
        return duration(self.seconds) if self.seconds >= 10 else f"{self.seconds:.2g} s"


@dataclass(frozen=True)
class Level:
    """One fidelity.

    Attributes:
        runs: How many designs were issued at it.
        spent: Their cost, in runs of the last level.
        pairs: How many have a result at the last level too.
        agreement: For each output, the rank correlation of the two over those pairs.
        in_use: Whether the search still runs designs at it.
    """

    name: str
    runs: int
    spent: float
    pairs: int = 0
    agreement: dict[str, float] = field(default_factory=dict)
    in_use: bool = True

    def __str__(self) -> str:
        runs = counted(self.runs, "run")
        text = f"Fidelity {self.name}: {runs}, which took {self.spent:.4g} of the budget."
        if self.agreement:
            worst = min(self.agreement, key=self.agreement.__getitem__)
            text += (
                f" Over {counted(self.pairs, 'design')} run at both, its rank correlation with the "
                f"last level is {np.mean(list(self.agreement.values())):.2f} on average, and "
                f"lowest for {worst}, at {self.agreement[worst]:.2f}."
            )
        return (
            text if self.in_use else f"{text} It teaches too little for its cost, and is not used."
        )


@dataclass(frozen=True)
class Summary(RunStatus):
    """The counts of `Optimizer.counts`, and what the results say.

    `front` is None where counting it would be slow. Without history, so are `feasible` and `trend`.
    """

    feasible: int | None
    front: int | None
    trend: Trend | None
    best: list[Best]
    failures: list[FailureGroup]
    left_out: dict[str, int] = field(default_factory=dict)
    estimates: str = ""  # a sentence, if limits have probabilities
    repeats: int = 0  # results that are pooled with an earlier one of the same design
    fidelities: list[Level] = field(default_factory=list)
    times: list[TimeSpent] = field(default_factory=list)
    copies: int = 0  # successful runs of built copies
    given_up: int = 0  # designs whose later steps were skipped

    def sentences(self) -> list[str]:
        """The budget, the results and the trend in plain words."""
        spent = f"{self.issued:,} of the budget of {counted(self.budget, 'design')} issued"
        if self.pending:
            spent += f", {self.pending:,} pending"
        if self.queued:
            spent += f", {self.queued:,} added to try next"
        lines = [f"Done: {self.stop_reason}." if self.done else f"{spent}.", self._results()]
        if left_out := left_out_text(self.left_out):
            lines.append(left_out)
        if self.given_up:
            lines.append(f"Given up early as infeasible: {counted(self.given_up, 'design')}.")
        if self.copies:
            lines.append(f"Built copies, which are never recommended: {self.copies:,} of the runs.")
        lines += [self.estimates] * bool(self.estimates and self.succeeded)
        if self.partial:
            lacking = counted(self.partial, "partial result")
            lines.append(f"Off the front until the missing outputs are told: {lacking}.")
        if self.repeats:
            repeats = counted(self.repeats, "repeat")
            lines.append(f"With {repeats} among the results, each design counts by its mean.")
        lines += map(str, (*self.fidelities, *self.times))
        return [*lines, str(self.trend)] if self.trend and self.succeeded else lines

    def _results(self) -> str:
        if not self.succeeded:
            failed = f"No simulation has succeeded, and {self.failed:,} failed."
            whole = "complete " * bool(self.partial)
            return failed if self.failed else f"There is no {whole}result yet."
        results = f"{counted(self.succeeded, 'simulation')} succeeded and {self.failed:,} failed."
        if self.feasible == 0:
            return f"{results} No design is feasible yet."
        if self.feasible is not None and self.feasible < self.succeeded:
            results += (
                f" {self.feasible:,} met every limit{' at the last level' * bool(self.fidelities)}."
            )
        if self.front is not None:
            results += f" The front of best trade-offs holds {counted(self.front, 'design')}."
        return results

    def to_dict(self) -> dict[str, Any]:
        data = asdict(self)
        if self.trend:
            data["trend"]["message"] = str(self.trend)
        return data

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Summary":
        parts = {
            "trend": data["trend"] and from_known_keys(Trend, data["trend"]),
            "best": [from_known_keys(Best, best) for best in data["best"]],
            "failures": [from_known_keys(FailureGroup, group) for group in data["failures"]],
            "fidelities": [from_known_keys(Level, it) for it in data.get("fidelities", ())],
            "times": [from_known_keys(TimeSpent, it) for it in data.get("times", ())],
        }
        return from_known_keys(cls, {**data, **parts})


def summarise(optimizer: Optimizer) -> Summary:
    problem = optimizer.problem
    try:
        results, has_history = optimizer.history.pooled(), True
    except CliaError:
        results, has_history = optimizer.front(), False
    rows = np.flatnonzero(results.feasible)
    quick = len(problem.objectives) <= _QUICK_OBJECTIVES or len(rows) <= _QUICK_RESULTS
    best = []
    if len(rows) and problem.objectives:
        winners = rows[results.costs[rows].argmin(axis=0)]
        for column, (name, row) in enumerate(zip(problem.objectives, winners, strict=True)):
            value, unit = float(results.objectives[row, column]), problem.units.get(name, "")
            best.append(Best(name, value, unit, int(results.ids[row])))
    return Summary(
        **status_fields(optimizer),
        feasible=int(results.repeats[rows].sum()) if has_history else None,
        front=len(optimizer.front()) if quick and problem.objectives else None,
        trend=measure_progress(of_the_search(results), optimizer.population_size).trend
        if has_history and problem.objectives
        else None,
        best=best,
        failures=group_failures(results)[:MOST_FAILURE_GROUPS],
        left_out=results.left_out,
        estimates=estimates_text(results.problem),
        repeats=int(results.repeats.sum()) - len(results),
        fidelities=_levels(ledger_of(optimizer)) if problem.fidelities else [],
        times=_times(ledger_of(optimizer)),
        copies=results.status.count("copy"),
        given_up=sum(map(bool, results.given_up)),
    )


@np.errstate(all="ignore")
def _levels(ledger: Ledger) -> list[Level]:
    from clia_asktell.engine.modelling.levels import (  # They bring in scipy.
        coarse_levels,
        level_in_use,
    )

    verifying = [it for it, origin in ledger.details.columns["copy_of"].items() if origin]
    is_charged = (ledger.attempts[: ledger.size] > 0) & ~np.isin(
        ledger.ids[: ledger.size], verifying
    )
    issued = ledger.level[: ledger.size][is_charged]
    runs = np.bincount(issued, minlength=len(ledger.problem.costs)).tolist()
    used = level_in_use(coarse := coarse_levels(ledger))
    levels = [
        Level(
            it.name,
            runs[it.level],
            runs[it.level] * float(it.cost),
            len(it.paired),
            it.agreement,
            it is used,
        )
        for it in reversed(coarse)
    ]
    return [*levels, Level(ledger.problem.fidelity_at(0) or "", runs[0], runs[0])]


def _times(ledger: Ledger) -> list[TimeSpent]:
    groups: dict[tuple[int, str], list[float]] = {}
    timed = ledger.details.columns["seconds"]
    levels = ledger.level[ledger.rows(np.array(list(timed), np.int64))].tolist()
    for level, steps in zip(levels, timed.values(), strict=True):
        for step, seconds in steps.items():
            groups.setdefault((level, step), []).append(seconds)
    return [
        TimeSpent(
            step,
            ledger.problem.fidelity_at(level) or "",
            len(it) - it.count(0),
            it.count(0),
            sum(it),
        )
        for (level, step), it in sorted(groups.items(), key=lambda group: -group[0][0])
    ]
