"""Running the same thing again resumes it, with the changes that may be made between runs."""

import logging
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from clia_asktell.algorithm.settings import Settings
from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.errors import InputError
from clia_asktell.problem.problem import Problem, rebuilt
from clia_asktell.problem.variables import Value
from clia_asktell.study.store import holds_data
from clia_asktell.study.study import Study, open_study, revise_at_once

logger = logging.getLogger(__name__)

_BUDGET_NOTE = "plan", "budget"


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What a study file or a call of `optimize` asks for. None leaves a thing as it is."""

    problem: Problem
    budget: int | None
    seed: int | None = None
    population_size: int | None = None
    settings: Settings | None = None
    was: dict[str, Value] = field(default_factory=dict)

    def new_optimizer(self) -> Optimizer:
        return Optimizer(self.problem, self._first_budget(), **self._options())

    def open_stored(self, path: Path, *, read_only: bool = False) -> Study:
        origin = None if self.budget is None else lambda: self.new_optimizer().to_bytes()
        return open_study(Study, path, read_only=read_only, origin=origin)

    def open_or_create(self, path: Path) -> Study:
        if holds_data(path):
            study = self.open_stored(path)
        else:
            study = Study.create(path, self.problem, self._first_budget(), **self._options())
        try:
            self.update(study)
        except BaseException:
            study.close()
            raise
        return study

    def update(self, study: Study, *, may_lack: bool = False) -> None:
        with study.transaction():
            if may_lack or self.was:
                revise_at_once(study, rebuilt(self.problem), self.was, may_lack=may_lack)
            # A budget raised by other means holds until the plan's own is edited.
            is_edited = study.note(*_BUDGET_NOTE) != self.budget
            self.impose_on(study, with_budget=is_edited)
            if is_edited and self.budget is not None:
                study.set_note(*_BUDGET_NOTE, self.budget)

    def impose_on(self, optimizer: Optimizer, *, with_budget: bool = True) -> None:
        optimizer.revise(self.problem, was=self.was)
        if with_budget and self.budget is not None:
            if self.budget < (issued := optimizer.counts.issued):
                logger.warning("The budget is %d, but %d are already issued.", self.budget, issued)
            optimizer.budget = max(self.budget, issued)
        for name, wanted in self._options().items():
            if wanted not in (None, stored := getattr(optimizer, name)):
                logger.warning("The study keeps the %s that it began with: %s.", name, stored)

    def _options(self) -> dict[str, Any]:
        """What is fixed when a study begins."""
        return {name: getattr(self, name) for name in ("seed", "population_size", "settings")}

    def _first_budget(self) -> int:
        if self.budget is None:
            raise InputError("Give a budget: how many designs may be simulated.")
        return self.budget
