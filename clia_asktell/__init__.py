"""Many-objective ask/tell optimization for slow simulators.

The names in `__all__` are the public Python interface, with `interop.gest.CliaGenerator`, which
needs an extra to be imported. The other modules below this one may change.
"""

import importlib
from typing import TYPE_CHECKING

from clia_asktell.algorithm.settings import Settings
from clia_asktell.engine.batch import Batch, Candidate
from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.engine.table import Table
from clia_asktell.errors import (
    CheckpointError,
    CliaError,
    ConflictError,
    InputError,
    ResultError,
    UnknownIdError,
)
from clia_asktell.problem.constraints import AtLeast, AtMost, Between
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Choice, Integer, Real

if TYPE_CHECKING:
    from clia_asktell.analysis.pick import pick
    from clia_asktell.interop.pymoo import from_pymoo
    from clia_asktell.remote.client import Client
    from clia_asktell.remote.server import serve
    from clia_asktell.remote.worker import work
    from clia_asktell.report.page import write_report
    from clia_asktell.report.plot import plot
    from clia_asktell.running.circuit_breaker import SimulatorError
    from clia_asktell.running.optimize import optimize
    from clia_asktell.study.errors import StudyError, StudyLockedError
    from clia_asktell.study.study import Study

# Loaded on first use, so that importing the package stays quick.
_LAZY = {
    "Client": "remote.client",
    "SimulatorError": "running.circuit_breaker",
    "Study": "study.study",
    "StudyError": "study.errors",
    "StudyLockedError": "study.errors",
    "from_pymoo": "interop.pymoo",
    "optimize": "running.optimize",
    "pick": "analysis.pick",
    "plot": "report.plot",
    "serve": "remote.server",
    "work": "remote.worker",
    "write_report": "report.page",
}

__all__ = [
    "AtLeast",
    "AtMost",
    "Batch",
    "Between",
    "Candidate",
    "CheckpointError",
    "Choice",
    "CliaError",
    "Client",
    "ConflictError",
    "InputError",
    "Integer",
    "Optimizer",
    "Problem",
    "Real",
    "ResultError",
    "Settings",
    "SimulatorError",
    "Study",
    "StudyError",
    "StudyLockedError",
    "Table",
    "UnknownIdError",
    "from_pymoo",
    "optimize",
    "pick",
    "plot",
    "serve",
    "work",
    "write_report",
]


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:  # so that type checkers still catch a mistyped name

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_LAZY[name]}"), name)
