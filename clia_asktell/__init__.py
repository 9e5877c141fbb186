"""Many-objective ask/tell optimization for slow simulators.

The names in `__all__` are the public Python interface, with `interop.gest.CliaGenerator`, which
needs an extra to be imported. The other modules below this one may change.
"""

import importlib
from typing import TYPE_CHECKING

from clia_asktell.algorithm.settings import Settings
from clia_asktell.engine.batch import Batch, Candidate
from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.engine.records.ledger import Counts
from clia_asktell.engine.selector import SearchState
from clia_asktell.engine.table import Table
from clia_asktell.errors import (
    CheckpointError,
    CliaError,
    ConflictError,
    InputError,
    MissingExtraError,
    ResultError,
    UnknownIdError,
)
from clia_asktell.problem.constraints import AtLeast, AtMost, Between
from clia_asktell.problem.objectives import Target
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Choice, Integer, Real

if TYPE_CHECKING:
    from clia_asktell.analysis.explain import Explanation, explain
    from clia_asktell.analysis.pick import Pick, TradeOff, pick
    from clia_asktell.analysis.predict import Prediction, predict
    from clia_asktell.analysis.yields import Yield, estimate_yield
    from clia_asktell.interop.pymoo import from_pymoo
    from clia_asktell.project.project import Project
    from clia_asktell.remote.client import Client
    from clia_asktell.remote.errors import RefusedError, RemoteError, UnreachableError
    from clia_asktell.remote.serving.server import serve
    from clia_asktell.remote.status import Status, WorkerStatus
    from clia_asktell.remote.worker import work
    from clia_asktell.report.page import write_report
    from clia_asktell.report.plot import plot
    from clia_asktell.running.circuit_breaker import SimulatorError
    from clia_asktell.running.optimize import optimize
    from clia_asktell.study.errors import StudyError, StudyLockedError
    from clia_asktell.study.study import Study

# Loaded on first use, so that importing the package stays quick.
_LAZY = {
    "analysis.explain": ["Explanation", "explain"],
    "analysis.predict": ["Prediction", "predict"],
    "analysis.pick": ["Pick", "TradeOff", "pick"],
    "analysis.yields": ["Yield", "estimate_yield"],
    "interop.pymoo": ["from_pymoo"],
    "project.project": ["Project"],
    "remote.client": ["Client"],
    "remote.errors": ["RefusedError", "RemoteError", "UnreachableError"],
    "remote.serving.server": ["serve"],
    "remote.status": ["Status", "WorkerStatus"],
    "remote.worker": ["work"],
    "report.page": ["write_report"],
    "report.plot": ["plot"],
    "running.circuit_breaker": ["SimulatorError"],
    "running.optimize": ["optimize"],
    "study.errors": ["StudyError", "StudyLockedError"],
    "study.study": ["Study"],
}

__version__ = "0.3.0"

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
    "Counts",
    "Explanation",
    "InputError",
    "Integer",
    "MissingExtraError",
    "Optimizer",
    "Pick",
    "Prediction",
    "Problem",
    "Project",
    "Real",
    "RefusedError",
    "RemoteError",
    "ResultError",
    "SearchState",
    "Settings",
    "SimulatorError",
    "Status",
    "Study",
    "StudyError",
    "StudyLockedError",
    "Table",
    "Target",
    "TradeOff",
    "UnknownIdError",
    "UnreachableError",
    "WorkerStatus",
    "Yield",
    "estimate_yield",
    "explain",
    "from_pymoo",
    "optimize",
    "pick",
    "plot",
    "predict",
    "serve",
    "work",
    "write_report",
]


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:  # so that type checkers still catch a mistyped name

    def __getattr__(name: str) -> object:
        for module, names in _LAZY.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
