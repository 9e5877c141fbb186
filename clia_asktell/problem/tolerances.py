"""Built copies of designs: what a design becomes when its variables scatter."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from clia_asktell.arrays import Floats, Ints
from clia_asktell.errors import InputError
from clia_asktell.problem.design_space.space import Space
from clia_asktell.problem.variables import Variable

MOST_SCATTERING = 200  # variables: models take no more


class Margins(Protocol):
    """Judges designs by the limits that have a probability: see `engine/modelling/margins.py`."""

    def excess(self, name: str, x: Floats) -> Floats: ...

    def judged(self, name: str, x: Floats) -> tuple[Floats, Floats]: ...


class Tolerances:
    """It is false if no variable scatters.

    Attributes:
        columns: The variables that scatter, and `names` their names.
        fixed: The places, among those, of the ones that the search never varies.
    """

    def __init__(self, variables: Mapping[str, Variable], space: Space) -> None:
        self._space = space
        self._scatters = {
            column: scatter
            for column, it in enumerate(variables.values())
            if (scatter := it.scatter)
        }
        self.columns: Ints = np.array(list(self._scatters), np.int64)
        self.names = [name for name, it in variables.items() if it.scatter]
        self.fixed: Ints = np.flatnonzero(space.levels[self.columns] == 1)
        if len(self.names) > MOST_SCATTERING:
            raise InputError(f"At most {MOST_SCATTERING} variables can have a tolerance or sigma.")
        for name in sorted(space.activity.deciding.intersection(self.names)):
            raise InputError(
                f"Variable {name!r} decides whether another matters (when), so it cannot scatter."
            )

    def __bool__(self) -> bool:
        return bool(self._scatters)

    def draws(self, count: int) -> Floats:
        """By (copy, variable), in widths. They are spread evenly, and more only add to fewer."""
        from scipy.stats import qmc  # scipy is slow to load.

        sobol = qmc.Sobol(len(self.columns), seed=0).random_base2(max(count - 1, 1).bit_length())
        pairs = zip(self._scatters.values(), sobol[:count].T, strict=True)
        return np.column_stack([scatter.deviations(shares) for scatter, shares in pairs])

    def built(self, x: Floats, draws: Floats) -> Floats:
        """A row for each design and draw, design by design. They may lie outside the bounds."""
        space, nominal = self._space, np.repeat(x, len(draws), axis=0)
        values, is_active = self.magnitudes(nominal), ~np.repeat(space.inactive(x), len(draws), 0)
        moves = np.zeros_like(values)
        for (column, scatter), own in zip(self._scatters.items(), draws.T, strict=True):
            moves[:, column] = scatter.width(values[:, column]) * np.tile(own, len(x))
        moves *= is_active
        if space.equalities:
            moves = self._balanced(moves, np.abs(values) * is_active)
        built = nominal + moves
        for column in self.columns.tolist():
            built[:, column] = space.variables[column].moved(nominal[:, column], moves[:, column])
        return built

    def magnitudes(self, x: Floats) -> Floats:
        """The designs with each choice of numbers as its number."""
        values = x.copy()
        for column, variable in enumerate(self._space.variables):
            if variable.labels and variable.is_numeric:
                values[:, column] = variable.magnitudes(x[:, column])
        return values

    def _balanced(self, moves: Floats, sizes: Floats) -> Floats:
        """A mixture's shares add up however it is dosed, so each gives way in proportion."""
        space = self._space
        forms = np.array([form[:-1] for rule in space.rules for form in rule.equalities])
        sizes = sizes * (~space.whole & (space.levels != 1))
        stiffness = np.einsum("ik,nk,jk->nij", forms, sizes, forms)
        pulls = np.einsum("nij,nj->ni", np.linalg.pinv(stiffness, hermitian=True), moves @ forms.T)
        return np.asarray(moves - sizes * (pulls @ forms))
