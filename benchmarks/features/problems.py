"""The problems. The formulas are made up, in the shapes that such problems have."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import moocore
import numpy as np

from clia_asktell import Choice, Integer, Problem, Real, Target

GAUGES = [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12]
TOLERANCES = [1.0, 0.3]  # of the two targets
_MOST_LISTED, _SAMPLED = 300_000, 60_000


@dataclass(frozen=True)
class Task:
    """`simulate` takes a column of values for each variable, and gives one for each output."""

    problem: Problem
    simulate: Callable
    noise: float = 0.0  # as a share of each objective's range on the front
    unmeasured: float = 0.0  # the share of runs in which the last output is missing
    fixed: str = ""  # a variable that each later batch holds at one of its values

    def outputs(self, x):
        columns = {
            name: np.array(it.labels)[x[:, at].astype(int)] if it.labels else x[:, at]
            for at, (name, it) in enumerate(self.problem.variables.items())
        }
        return np.column_stack(self.simulate(**columns)).astype(float)

    def costs(self, x):
        return self.problem.minimised(self.outputs(x), x)

    @cached_property
    def designs(self):
        """Every design, or where there are too many a dense sample that includes the edges."""
        space, rng = self.problem.space, np.random.default_rng(0)
        if space.size and space.size <= _MOST_LISTED:
            return space.every_design()
        anywhere = rng.uniform(-0.3, 1.3, (_SAMPLED, len(space.levels))).clip(0, 1)
        x = space.decode(anywhere)
        return np.unique(x[space.allows(x)], axis=0)

    @cached_property
    def front(self):
        return moocore.filter_dominated(self.costs(self.designs))

    def score(self, x):
        """The hypervolume of some designs over the best, to a tenth beyond the true front."""
        low, span = self.front.min(axis=0), np.ptp(self.front, axis=0)
        reached, best = (
            moocore.hypervolume((costs - low) / span, ref=1.1)
            for costs in (self.costs(x), self.front)
        )
        return reached / best


def gauges(count):
    areas, loads = [1.0, 2.0, 1.5, 0.8, 1.2][:count], [5.0, 2.0, 8.0, 3.0, 1.0][:count]

    def simulate(**sheets):
        t = np.column_stack(list(sheets.values()))
        return t @ areas, (1 / t**2) @ loads

    variables = {f"t{i + 1}": Choice(GAUGES) for i in range(count)}
    return Task(Problem(variables, {"mass": "min", "deflection": "min"}), simulate)


def mixture(count, step=None, most=None):
    strengths = [9.0, 6.0, 4.0, 1.0, 7.0, 2.0, 5.0, 3.0][:count]
    prices = [10.0, 4.0, 3.5, 1.0, 8.0, 2.5, 6.0, 4.0][:count]

    def simulate(**shares):
        s = np.column_stack(list(shares.values()))
        synergy = 8 * s[:, 0] * s[:, 1] + 6 * s[:, 1] * s[:, 2] + 3 * s[:, 1] * s[:, 3]
        return s @ strengths + synergy, s @ prices

    names = "abcdefgh"[:count]
    rules = [f"{' + '.join(names)} == 1"]
    if most:
        rules.append(f"{' + '.join(f'({name} > 0)' for name in names)} <= {most}")
    variables = dict.fromkeys(names, Real(0, 1, step=step))
    return Task(Problem(variables, {"strength": "max", "cost": "min"}, rules=rules), simulate)


def _by_label(labels, **values):
    return np.array([values[label] for label in labels])


def reaction(**options):
    def simulate(base, solvent, temperature):
        rate = _by_label(base, KOH=1.5, K2CO3=0.8, NEt3=0.5, CsF=1.1)
        rate = rate * _by_label(solvent, DMSO=1.6, DMF=1.3, THF=0.7, water=0.4)
        converted = 1 - np.exp(-rate * np.exp((temperature - 80) / 30))
        price = _by_label(base, KOH=1, K2CO3=1.5, NEt3=2, CsF=5)
        price = price + _by_label(solvent, DMSO=3, DMF=2, THF=1.5, water=0)
        return 100 * converted - ((temperature - 20) / 25) ** 2, price + (temperature / 40) ** 2

    variables = {
        "base": Choice(["KOH", "K2CO3", "NEt3", "CsF"]),
        "solvent": Choice(["DMSO", "DMF", "THF", "water"]),
        "temperature": Real(20, 120, step=5),
    }
    rules = ["not (base == 'KOH' and solvent in ['DMSO', 'DMF'])"]
    return Task(
        Problem(variables, {"yield": "max", "cost": "min"}, rules=rules), simulate, **options
    )


def cooling():
    def simulate(cooling, pump, fins):
        flow = (cooling == "water") * (1 + np.sqrt(pump / 500))
        power = fins / 4 + (cooling == "water") * (3 + (pump / 1000) ** 2)
        return 20 + 200 / (1 + np.sqrt(fins) * (0.5 + 0.3 * flow)), power

    variables = {
        "cooling": Choice(["air", "water"]),
        "pump": Real(0, 3000, step=100, when="cooling == 'water'"),
        "fins": Integer(2, 24),
    }
    return Task(Problem(variables, {"temperature": "min", "cost": "min"}), simulate)


def emitter():
    def simulate(a, b, c, d):
        peak = 440 + 110 * a + 50 * b**2 + 25 * np.sin(3 * c) - 30 * a * d
        return peak, 22 + 14 * b + 18 * (c - 0.3) ** 2 + 9 * d * (1 + a)

    variables = dict.fromkeys("abcd", Real(0, 1))
    return Task(Problem(variables, {"peak": Target(520), "width": Target(35)}), simulate)


def miss(task, x):
    """How far the nearest design is from 520 ± 1 and 35 ± 0.3. Up to 1 is a hit."""
    return (task.costs(x) / TOLERANCES).max(axis=1).min()


def catalogue(size=500):
    rng = np.random.default_rng(5)
    bore = rng.uniform(10, 60, size)
    columns = {
        "bore": bore.round(1),
        "wall": (bore / 20 + rng.uniform(0.5, 4, size)).round(2),
        "modulus": rng.uniform(60, 210, size).round(),
        "density": rng.uniform(2.5, 8, size).round(2),
    }
    rows = [
        {"part": f"P-{row:04}", **{name: it[row] for name, it in columns.items()}}
        for row in range(size)
    ]

    def simulate(bore, wall, modulus, density):
        return density * bore * wall, np.log(modulus * bore**3 * wall)

    variables = {name: Real(it.min(), it.max()) for name, it in columns.items()}
    return Task(Problem(variables, {"mass": "min", "stiffness": "max"}, candidates=rows), simulate)


def plate():
    def simulate(thickness, angle, spacing):
        loss = 1 + 4 * (angle - 0.3 - 0.1 * thickness) ** 2 + 3 * (spacing - 0.6) ** 2
        return (100 * loss / thickness,)

    variables = {"thickness": Real(1, 5), "angle": Real(0, 1), "spacing": Real(0, 1)}
    return Task(Problem(variables, {"thickness": "min", "stress": "min"}), simulate)


TASKS = {
    "levels": lambda: gauges(3),
    "mixture": lambda: mixture(4),
    "at most 2 of 6": lambda: mixture(6, step=0.05, most=2),
    "exclusion": reaction,
    "conditional": cooling,
    "target": emitter,
    "variable as objective": plate,
    "candidates": catalogue,
    "partial results": lambda: reaction(unmeasured=0.3),
    "repeats with noise": lambda: reaction(noise=0.03),
    "fixed values": lambda: reaction(fixed="temperature"),
}
