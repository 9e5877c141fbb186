"""Which variables matter for each output: total-effect Sobol indices of its model.

A variable's total effect is the share of the output's variance that it causes, alone or together
with others, when all variables range evenly over their bounds. It is estimated by Jansen's formula
(Saltelli and others, 2010): half the mean squared change when only that variable is drawn anew.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import qmc

from clia_asktell.algorithm.surrogate.threads import one_blas_thread
from clia_asktell.analysis.columns import modelled_names
from clia_asktell.analysis.pick import runs_of
from clia_asktell.analysis.predict import POOR_FIT
from clia_asktell.analysis.regression import OutputFit, Regression
from clia_asktell.arrays import Floats
from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.engine.stored import Stored
from clia_asktell.engine.table import Table
from clia_asktell.errors import CliaError
from clia_asktell.text.tables import aligned
from clia_asktell.text.wording import counted

_PREDICTIONS = 16_000  # for each output: the indices' sampling error is then a few hundredths
_LEAST_SAMPLES, _MOST_SAMPLES = 2**7, 2**12
_BLOCK = 256  # designs at a time: their covariances fit the cache, which is over twice as quick
_SHOWN = 0.005  # a smaller share prints as 0%
_BAR = 20  # characters for the whole variance
_NO_NUMBERS = "No result has a number to explain. For a curve, add a formula such as max(curve)."


@dataclass(frozen=True, repr=False)
class Explanation:
    """Which variables matter for each output, by `explain`. Print it to read it.

    Attributes:
        importance: For each output, each variable's total-effect Sobol index, the largest first.
            They add up to more than 1 where variables interact. An unexplained output has none.
        r2: For each output, the share of its variance that its model explains in
            cross-validation. It is NaN if there are too few results to tell.
        unexplained: For each output whose variables are not ranked, a sentence on why.
        results: How many results the models are fitted to.
    """

    importance: dict[str, dict[str, float]]
    r2: dict[str, float]
    unexplained: dict[str, str]
    results: int

    def to_dict(self) -> dict[str, Any]:
        """Return every attribute as plain data, as `clia explain --json` prints it."""
        r2 = {name: None if math.isnan(value) else value for name, value in self.r2.items()}
        return vars(self) | {"r2": r2}

    def __repr__(self) -> str:
        parts = []
        for name, shares in self.importance.items():
            if name in self.unexplained:
                parts.append(f"{name}: {self.unexplained[name]}")
                continue
            rows = [
                [variable, f"{share:4.0%}", "#" * round(_BAR * min(share, 1))]
                for variable, share in shares.items()
                if share >= _SHOWN
            ]
            if rest := len(shares) - len(rows):
                rows.append([f"({counted(rest, 'other')})", f"{0:4.0%}", ""])
            parts.append("\n".join([f"{name} (fit: R² = {self.r2[name]:.2f})", *aligned(rows)]))
        if len(self.unexplained) < len(self.importance):
            basis = counted(self.results, "result")
            parts.insert(0, f"Each variable's share of the variation, by models of {basis}:")
        return "\n\n".join(parts) or _NO_NUMBERS


def explain(source: Optimizer | Table | Stored) -> Explanation:
    """Rank the variables by their effect on each output, where a model fits well enough to say.

    Nothing is stored, and the designs that the optimizer proposes afterwards are the same.

    Args:
        source: An optimizer, a study, a project or a table of results.

    Returns:
        The importances and the fit of each output. With too few results, or a cross-validated R²
            below 0.5, an output is listed as unexplained.

    Raises:
        InputError: If `source` is none of those.
    """
    results = runs_of(source)
    names = modelled_names(results)
    try:
        return explanation_of(Regression(results), names)
    except CliaError as error:
        nothing: dict[str, dict[str, float]] = {name: {} for name in names}
        return Explanation(
            nothing, dict.fromkeys(names, math.nan), dict.fromkeys(names, str(error)), 0
        )


@np.errstate(all="ignore")
def explanation_of(models: Regression, names: tuple[str, ...]) -> Explanation:
    importance: dict[str, dict[str, float]] = {name: {} for name in names}
    r2, unexplained = {}, {}
    with one_blas_thread():
        samples = _samples(models)
        for name in names:
            fit = models.fit(name)
            r2[name] = fit.r2 if fit else math.nan
            if fit is None or (reason := _why_unexplained(fit)):
                unexplained[name] = reason if fit else "Too few results have it to say."
                continue
            shares = zip(models.problem.variables, _total_effects(fit, samples), strict=True)
            importance[name] = dict(sorted(shares, key=lambda pair: -pair[1]))
    return Explanation(importance, r2, unexplained, len(models.results))


def _why_unexplained(fit: OutputFit) -> str:
    if fit.simulated.min() == fit.simulated.max():
        return "It has the same value in every result."
    if fit.r2 >= POOR_FIT:
        return ""
    return (
        f"Unexplained, as its model fits poorly (R² = {fit.r2:.2f}). There are too few results to "
        "say, or it is mostly noise."
    )


def _samples(models: Regression) -> list[Floats]:
    """The features of two independent samples, then of the first with a variable of the second."""
    space = models.problem.space
    d = len(space.levels)
    power = int(np.log2(np.clip(_PREDICTIONS / (d + 2), _LEAST_SAMPLES, _MOST_SAMPLES)))
    first, second = np.hsplit(qmc.Sobol(2 * d, seed=0).random_base2(power), 2)
    mixed = [np.where(np.arange(d) == column, second, first) for column in range(d)]
    return [models.features(space.snap(unit)) for unit in (first, second, *mixed)]


def _total_effects(fit: OutputFit, samples: list[Floats]) -> list[float]:
    blocks = np.array_split(np.vstack(samples), -(-len(samples) * len(samples[0]) // _BLOCK))
    predicted = np.clip(np.concatenate(list(map(fit.process.predict, blocks))), *fit.span)
    first, second, *mixed = predicted.reshape(len(samples), -1)
    variance = np.var([first, second]) or 1.0
    return [float(np.mean((first - each) ** 2) / (2 * variance)) for each in mixed]
