"""The outputs' models as plain data, from which the page predicts along each variable itself."""

from dataclasses import asdict
from typing import Any

import numpy as np

from clia_asktell.algorithm.surrogate.threads import one_blas_thread
from clia_asktell.analysis.columns import modelled_names
from clia_asktell.analysis.explain import Explanation, explanation_of
from clia_asktell.analysis.regression import OutputFit, Regression
from clia_asktell.engine.table import Table
from clia_asktell.errors import CliaError
from clia_asktell.report.columns import has_amounts

MOST_OUTPUTS = 20  # Each takes about half a second with 500 results.
_MOST_COLUMNS = 250  # of features: more would make the page too large to mail
_CURVE_POINTS = 25
_DECIMALS = 7  # of the features at which the page predicts


@np.errstate(all="ignore")
def model_data(runs: Table, shown: Table) -> dict[str, Any]:
    """`shown` are the page's designs, any of which the curves may have to pass through."""
    try:
        models = Regression(runs)
    except CliaError as error:
        return {"note": str(error), "outputs": []}
    names = (every := modelled_names(runs))[:MOST_OUTPUTS]
    facts = explanation_of(models, names)
    with one_blas_thread():
        outputs = [_output(name, fit, models, facts) for name in names if (fit := models.fit(name))]
    is_cut = len(names) < len(every)
    data = {"note": f"The first {MOST_OUTPUTS} outputs have models." * is_cut, "outputs": outputs}
    if models.points.shape[1] > _MOST_COLUMNS:
        return data | {"sweeps": []}
    return data | {
        "points": models.points.tolist(),
        "features": models.features_of(shown.x).round(_DECIMALS).tolist(),
        "sweeps": _sweeps(models),
    }


def _output(name: str, fit: OutputFit, models: Regression, facts: Explanation) -> dict[str, Any]:
    process = fit.process
    return {
        "name": name,
        "r2": fit.r2,
        "importance": list(facts.importance[name].items()),
        "unexplained": facts.unexplained.get(name, ""),
        "ids": fit.ids.tolist(),
        "simulated": fit.simulated.tolist(),
        "heldOut": np.nan_to_num(fit.held_out).tolist(),
        "rows": np.flatnonzero(np.isin(models.results.ids, fit.ids)).tolist(),
        "lengths": process.lengths.tolist(),
        "weights": process.weights.tolist(),
        "mean": float(process.mean),
        "amplitude": float(process.amplitude),
        "noise": process.noise,
        "warp": asdict(process.warp),
        "scale": [fit.scale.centre, fit.scale.spread],
        "calibration": asdict(fit.calibration),
        "span": fit.span,
    }


def _sweeps(models: Regression) -> list[dict[str, Any]]:
    """For each free variable: values over its range, and what they put in its feature columns."""
    space, sweeps = models.problem.space, []
    for column, (name, variable) in enumerate(models.problem.variables.items()):
        own = np.flatnonzero(models.features.variables == column)
        # Where a variable switches others on or off, it cannot change alone.
        if variable.levels == 1 or not len(own) or name in space.activity.deciding:
            continue
        places = np.unique(variable.encode(variable.decode(np.linspace(0, 1, _CURVE_POINTS))))
        unit = np.tile(space.encode(models.results.x[:1]), (len(places), 1))
        unit[:, column], values = places, variable.decode(places)
        if variable.labels:  # as the page's columns have them
            is_number = name in models.problem.objectives or has_amounts(variable)
            values = (
                variable.magnitudes(values) if is_number else np.floor(places * variable.levels)
            )
        features = models.features(unit)[:, own].round(_DECIMALS)
        sweeps.append(
            {
                "name": name,
                "x": values.tolist(),
                "columns": own.tolist(),
                "features": features.tolist(),
            }
        )
    return sweeps
