"""Pooling repeated runs, so that a design is judged by its mean and not its luckiest run."""

from typing import NamedTuple

import numpy as np

from clia_asktell.arrays import Floats, Ints
from clia_asktell.engine.records.ledger import Ledger, Stage


class Pooled(NamedTuple):
    """Successful results with one entry for each design, in the order of their first runs.

    Attributes:
        rows: The row of each design's first run.
        outputs: The mean of its runs.
        repeats: How many runs it has.
        spread: Their sample standard deviation, which is 0 for a single run.
    """

    rows: Ints
    outputs: Floats
    repeats: Ints
    spread: Floats

    def take(self, places: Ints) -> "Pooled":
        return Pooled(*(column[places] for column in self))  # type: ignore[arg-type]


def unpooled(rows: Ints, outputs: Floats) -> Pooled:
    """Results that are known to be of different designs."""
    return Pooled(rows, outputs, np.ones(len(rows), np.int64), np.zeros(outputs.shape))


@np.errstate(over="ignore", invalid="ignore")
def pool(rows: Ints, keys: Ints, outputs: Floats) -> Pooled:
    """Pool the runs in these rows of `outputs`. Runs of one design have one of the `keys`."""
    _, first, design, repeats = np.unique(keys[rows], True, True, True)
    values, count = outputs[rows], repeats[:, None]

    def summed(terms: Floats) -> Floats:
        np.add.at(totals := np.zeros((len(first), values.shape[1])), design, terms)
        return totals

    mean = summed(values) / count
    mean = np.where(np.isfinite(mean), mean, summed(values / count[design]))
    # Equal runs have exactly their value as the mean, whatever the rounding of their sum.
    mean = np.where(summed(1.0 * (values != values[first][design])) > 0, mean, values[first])
    variance = summed((values - mean[design]) ** 2) / np.maximum(count - 1, 1)
    spread = np.sqrt(np.minimum(variance, np.finfo(float).max))
    return Pooled(rows[first], mean, repeats, spread).take(np.argsort(first))


def pooled_results(ledger: Ledger) -> Pooled:
    rows = ledger.rows_at(Stage.SUCCEEDED)
    if not ledger.may_repeat:
        return unpooled(rows, ledger.outputs[rows])
    return pool(rows, ledger.key, ledger.outputs)


def mean_outputs(ledger: Ledger, rows: Ints) -> Floats:
    """For each of these successful rows, the mean outputs of its design."""
    if not ledger.may_repeat:
        return ledger.outputs[rows]
    succeeded, keys = ledger.rows_at(Stage.SUCCEEDED), ledger.key[rows]
    pooled = pool(succeeded[np.isin(ledger.key[succeeded], keys)], ledger.key, ledger.outputs)
    place = {key: at for at, key in enumerate(ledger.key[pooled.rows].tolist())}
    return pooled.outputs[[place[key] for key in keys.tolist()]]
