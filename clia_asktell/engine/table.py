"""Results in the user's own names, units and signs."""

import copy
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TextIO, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clia_asktell.arrays import Floats, Ints, Mask
from clia_asktell.atomic_file import FilePath, write_atomically
from clia_asktell.engine.left_out import count_left_out, left_out_text
from clia_asktell.engine.modelling.margins import judging
from clia_asktell.engine.records.ledger import Ledger, Stage
from clia_asktell.engine.records.result import Details
from clia_asktell.engine.repeats import Pooled, pool, unpooled
from clia_asktell.errors import InputError, did_you_mean, import_extra
from clia_asktell.problem.constraints import meets
from clia_asktell.problem.curves import Curve, stacked
from clia_asktell.problem.names import RESERVED
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Value
from clia_asktell.system.streams import csv_bytes
from clia_asktell.text import tables
from clia_asktell.text.csv_writer import csv_text, rows_of
from clia_asktell.text.wording import counted, one_line, with_unit

if TYPE_CHECKING:
    import pandas

_ROWS_SHOWN = 20  # A printed table then fits a terminal.
_STATUS = np.array([stage.name.lower() for stage in Stage], dtype=object)


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """A copy of some results, a row for each. Iterating gives each row as a dict.

    An optimizer's `front`, `history`, `population` and `least_violating` return tables.

    Attributes:
        problem: The problem that the results belong to.
        ids: The id of each design.
        x: The designs, with a column for each variable and a choice as its index.
        outputs: The simulated objectives, then the other constrained outputs.
        repeats: How many runs each row stands for. In a front, the runs of one design are pooled
            under the id of the first, and `outputs` has their mean.
        spread: The standard deviation of those runs in each output, or 0 for a single run.
        note: Why the table is empty, if it is.
    """

    problem: Problem
    ids: Ints
    x: Floats
    outputs: Floats
    _details: Details
    _stage: NDArray[np.int8]
    _level: NDArray[np.int8]
    repeats: Ints
    spread: Floats
    _may_repeat: bool = False
    _left_out: dict[str, int] | None = None
    note: str = ""

    @classmethod
    def of(cls, ledger: Ledger, rows: Ints, note: str = "") -> "Table":
        table = cls.of_pooled(ledger, unpooled(rows, ledger.outputs[rows]))
        return replace(table, _may_repeat=ledger.may_repeat, note=note)

    @classmethod
    def of_pooled(cls, ledger: Ledger, pooled: Pooled) -> "Table":
        rows, outputs, repeats, spread = pooled
        problem, ids = judging(ledger), ledger.ids[rows]
        details, stage = ledger.details.only(ids.tolist()), ledger.stage[rows]
        return cls(
            problem,
            ids,
            ledger.x[rows],
            outputs,
            details,
            stage,
            ledger.level[rows],
            repeats,
            spread,
        )

    def pooled(self) -> "Table":
        """Pool the successful runs of each design into one row, as a front does.

        Returns:
            A table in which a repeated design has the mean of its outputs, and its first id.
        """
        if not self._may_repeat:
            return self
        succeeded = self._stage == Stage.SUCCEEDED
        runs = pool(np.flatnonzero(succeeded), self.problem.space.keys(self.x), self.outputs)
        kept = np.union1d(runs.rows, np.flatnonzero(~succeeded))
        table, at = replace(self.take(kept), _may_repeat=False), np.searchsorted(kept, runs.rows)
        _, table.outputs[at], table.repeats[at], table.spread[at] = runs
        return table

    @property
    def left_out(self) -> dict[str, int]:
        """How many results may not be recommended for the "bounds", "rules" and "limits".

        For a front these are the results that were kept off it, and otherwise the table's own.
        """
        if self._left_out is not None:
            return dict(self._left_out)
        table = self.pooled()
        rows = table._stage == Stage.SUCCEEDED
        return count_left_out(self.problem, table.x[rows], table.outputs[rows], table.repeats[rows])

    @property
    def objectives(self) -> Floats:
        """A column for each objective, in the problem's order and with the user's signs."""
        return self.problem.objective_values(self.outputs, self.x)

    @property
    def costs(self) -> Floats:
        """The objectives so that smaller is better: negated, or as the distance from a target."""
        return self.problem.minimised(self.outputs, self.x)

    @property
    def constraints(self) -> Floats:
        """A column for each constrained output, in the problem's order."""
        return self.outputs[:, self.problem.constraint_columns]

    @cached_property
    def values(self) -> list[dict[str, Value]]:
        """The designs by name, with a choice as its label."""
        return [self.problem.values_of(row) for row in self.x]

    @cached_property
    def errors(self) -> list[str | None]:
        """Why each design failed, or None."""
        return self._field("error")

    @cached_property
    def folders(self) -> list[str | None]:
        """Where each design was simulated, or None."""
        return self._field("folder")

    @cached_property
    def extras(self) -> list[dict[str, Any]]:
        """For each design, the outputs that the problem does not name."""
        return [copy.deepcopy(extras) if extras else {} for extras in self._field("extras")]

    @property
    def curves(self) -> dict[str, Floats]:
        """Each curve, with a row for each result. A row is NaN where its result has no values.

        A design that ran several times has the curve of its first run.
        """
        return {name: curve.values for name, curve in self._curves.items()}

    @property
    def axes(self) -> dict[str, Floats]:
        """The axis of each of `curves`: the declared one, or else the usual one of the runs."""
        return {name: curve.places for name, curve in self._curves.items()}

    @cached_property
    def _curves(self) -> dict[str, Curve]:
        stored = [it or {} for it in self._field("curves")]
        axes = self.problem.curves.items()
        return {name: stacked([it.get(name) for it in stored], axis) for name, axis in axes}

    @property
    def fidelities(self) -> list[str | None]:
        """The level that each design ran at, or None if the problem has no fidelities."""
        return list(map(self.problem.fidelity_at, self._level.tolist()))

    @cached_property
    def given_up(self) -> list[str | None]:
        """For each result that was told as infeasible the reason, and for the others None."""
        reasons = zip(self._field("infeasible"), self._stage.tolist(), strict=True)
        return [reason if stage == Stage.PARTIAL else None for reason, stage in reasons]

    @cached_property
    def copy_of(self) -> list[int | None]:
        """For a built copy the id of its design, or 0 if the search made it. Otherwise None."""
        return self._field("copy_of")

    @cached_property
    def yields(self) -> dict[str, Floats]:
        """For each limit with a probability, the models' estimate of each design's share within it.

        It is NaN for a result that is no design, or that breaks a limit even as designed.
        """
        problem, found = self.problem, {}
        rows = np.flatnonzero(self._stage == Stage.SUCCEEDED)
        for name, column in zip(problem.constraints, self.constraints.T, strict=True):
            rows = rows[meets(problem.constraints[name], column[rows])]
        for name in problem.probabilities if problem.margins else ():
            found[name] = np.full(len(self), np.nan)
            found[name][rows] = problem.margins.judged(name, self.x[rows])[1]  # type: ignore[union-attr]
        return found

    @cached_property
    def violation(self) -> Floats:
        """How far each result is from feasible: 0 if it is feasible, and infinite if it failed.

        Other values are scaled by this table's results, so compare them only within it.
        """
        succeeded = self._stage == Stage.SUCCEEDED
        violation = np.full(len(self), np.inf)
        violation[succeeded] = self.problem.violation(self.x[succeeded], self.outputs[succeeded])
        return violation

    @property
    def feasible(self) -> Mask:
        """Whether each design succeeded, and meets every bound, rule and constraint."""
        return np.asarray(self.violation == 0)

    @property
    def is_baseline(self) -> Mask:
        """Whether each design is the problem's baseline."""
        if (x := self.problem.baseline_x) is None:
            return np.zeros(len(self), dtype=bool)
        return np.asarray(self.problem.space.keys(self.x) == self.problem.space.keys(x[None]))

    @cached_property
    def status(self) -> list[str]:
        """Each is "ok", "infeasible", "partial", "coarse", "copy", "failed" or "retracted"."""
        judged = np.where(self.feasible, "ok", "infeasible")
        is_judged = self._stage == Stage.SUCCEEDED
        if self._details.columns["infeasible"]:
            is_judged |= np.array(self.given_up, dtype=bool)
        is_coarse = (self._stage == Stage.PARTIAL) & ~np.isnan(self.outputs).any(axis=1)
        others = np.where(
            is_coarse, np.where(self._level > 0, "coarse", "copy"), _STATUS[self._stage]
        )
        return list(np.where(is_judged, judged, others).tolist())

    def take(self, rows: ArrayLike | slice) -> "Table":
        """Select some rows.

        Args:
            rows: A boolean mask, a slice, or positions in this table (not ids).

        Returns:
            A new table with those rows.

        Raises:
            IndexError: A position is past the end, or the mask has the wrong length.
        """
        places = np.atleast_1d(np.arange(len(self))[rows])  # type: ignore[index]
        arrays = "ids", "x", "outputs", "_stage", "_level", "repeats", "spread"
        return replace(self, **{name: getattr(self, name)[places] for name in arrays})

    def columns(self) -> dict[str, list[Any]]:
        """The table as it is exported.

        Returns:
            A list for each column, by name: `id`, the variables, the candidates' other columns,
                the outputs and `status`. If
                any row pools repeats, `repeats` and each output's `NAME_sd` are next. The extras,
                `failure_reason` and `folder` follow if any row has them.
        """
        columns: dict[str, list[Any]] = {"id": self.ids.tolist()}
        for (name, variable), x in zip(self.problem.variables.items(), self.x.T, strict=True):
            columns[name] = list(map(variable.value_of, x.tolist()))
        columns |= self.problem.candidate_columns(self.x)
        if self.problem.fidelities:
            columns["fidelity"] = self.fidelities
        columns |= dict(zip(self.problem.output_names, self.outputs.T.tolist(), strict=True))
        columns["status"] = list(self.status)
        taken = {name.casefold() for name in (*columns, *RESERVED)}
        all_extras = self._field("extras")
        further: list[tuple[str, list[Any]]] = []
        if (self.repeats > 1).any():
            spread = np.where(self.repeats[:, None] > 1, self.spread, np.nan).T.tolist()
            further = [("repeats", self.repeats.tolist())]
            further += zip(
                (f"{name}_sd" for name in self.problem.output_names), spread, strict=True
            )
        further += [
            (f"{name}_estimated_yield", it.round(3).tolist()) for name, it in self.yields.items()
        ]
        if any(it is not None for it in self.copy_of):
            further.append(("copy_of", list(self.copy_of)))
        if (is_baseline := self.is_baseline).any():
            further.append(("baseline", ["yes" if it else None for it in is_baseline.tolist()]))
        for name in dict.fromkeys(name for extras in all_extras for name in extras or ()):
            further.append((name, [extras.get(name) if extras else None for extras in all_extras]))
        for heading, column in further:
            while heading.strip().casefold() in taken:
                heading = f"output.{heading}"
            taken.add(heading.strip().casefold())
            columns[heading] = column
        reasons = [error or why for error, why in zip(self.errors, self.given_up, strict=True)]
        for name, texts in (("failure_reason", reasons), ("folder", self.folders)):
            if any(texts):
                columns[name] = list(texts)
        return columns

    def curve_columns(self, name: str) -> dict[str, list[Any]]:
        """One curve as it is exported.

        Args:
            name: One of the problem's curves.

        Returns:
            A list for `axis`, and one under the id of each result that has the curve.

        Raises:
            InputError: The problem has no such curve.
        """
        if name not in self.problem.curves:
            known = one_line(", ".join(self.problem.curves)) or "none"
            hint = did_you_mean(name, self.problem.curves) or f" The study has {known}."
            raise InputError(f"There is no curve {name!r}.{hint}")
        rows = zip(self.ids.tolist(), self.curves[name], strict=True)
        found = {str(it): row.tolist() for it, row in rows if np.isfinite(row).any()}
        return {"axis": self.axes[name].tolist(), **found}

    @overload
    def to_csv(self, target: None = None) -> str: ...
    @overload
    def to_csv(self, target: FilePath | TextIO) -> None: ...
    def to_csv(self, target: FilePath | TextIO | None = None) -> str | None:
        """Write the table as CSV.

        Args:
            target: A path or a text stream. With None, the text is returned.

        Returns:
            The text if there is no target, and otherwise None.

        Raises:
            OSError: The file cannot be written.
        """
        text = csv_text(rows_of(self.columns()))
        if target is None:
            return text
        if isinstance(target, str | os.PathLike):
            write_atomically(target, csv_bytes(text))
        else:
            # By lines: an unbuffered stream drops the rest of a write that a full disk cuts short.
            for line in text.splitlines(keepends=True):
                target.write(line)
        return None

    def to_pandas(self) -> "pandas.DataFrame":
        """Convert the table for pandas.

        Returns:
            A data frame of `columns`, indexed by id.

        Raises:
            MissingExtraError: The `pandas` extra is not installed.
        """
        frame: pandas.DataFrame = import_extra("pandas", "pandas").DataFrame(self.columns())
        return frame.set_index("id")

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        columns = self.columns()
        return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))

    def __repr__(self) -> str:
        return tables.as_text(*self._shown()) if len(self) else self._footer()

    def _repr_html_(self) -> str:
        return tables.as_html(*self._shown())

    def _field(self, name: str) -> list[Any]:
        return list(map(self._details.columns[name].get, self.ids.tolist()))

    def _footer(self) -> str:
        remarks = " ".join(filter(None, [self.note, left_out_text(self._left_out or {})]))
        return counted(len(self), "design") + (remarks and f". {remarks}")

    def _shown(self) -> tuple[dict[str, list[Any]], str, int | None]:
        half = _ROWS_SHOWN // 2 if len(self) > _ROWS_SHOWN else None
        columns = (self.take(np.r_[:half, -half:0]) if half else self).columns()
        if self.feasible.all():
            del columns["status"]
        units = self.problem.units
        headed = {with_unit(name, units.get(name)): column for name, column in columns.items()}
        return headed, self._footer(), half
