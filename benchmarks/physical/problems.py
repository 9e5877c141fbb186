"""Six physical problems, with their results as plain numbers, and two of them with curves."""

from functools import partial

import numpy as np

from benchmarks.physical.simulators import Tower, WaterNetwork, half_car, ladder, reflectance
from benchmarks.task import Task, problem_of
from clia_asktell import Integer, Problem
from clia_asktell.problem.problem import changed

PASSED, BLOCKED = np.linspace(450, 650, 16), np.linspace(760, 980, 12)  # nm
PASSBAND, STOPBAND = np.linspace(0.1, 1, 19), 1.35 * np.array([1, 1.1, 1.3, 1.6, 2])


def tower(storeys):
    mast = Tower(storeys)
    return Task(Problem.box(mast.lower, mast.upper, 3, 2), mast)


def coating(layers):
    """A heat mirror: the light that it reflects, the heat that it lets through, and its depth."""

    def simulate(x):
        light, heat = (reflectance(x, band).mean(axis=1) for band in (PASSED, BLOCKED))
        return np.column_stack([light, 1 - heat, x.sum(axis=1)])

    return Task(Problem.box([5] * layers, 220, 3), simulate)


def lowpass(parts):
    """A filter's worst mismatch, worst leak in dB and total inductance. Two are limited."""

    def simulate(x):
        mismatch = ladder(x, PASSBAND)[0].max(axis=1)
        leak = 20 * np.log10(ladder(x, STOPBAND)[1].max(axis=1))
        return np.column_stack([mismatch, leak, x[:, ::2].sum(axis=1), mismatch - 0.5, leak + 10])

    return Task(Problem.box([0.2] * parts, 4, 3, 2), simulate)


def pipes(rows, columns):
    network = WaterNetwork(rows, columns, seed=1)
    sizes = {f"x{i + 1}": Integer(0, 9) for i in range(len(network.lengths))}
    return Task(problem_of(sizes, 2, 1), network)


def ride():
    lower = [8e3, 8e3, 2e3, 1.4e5, 1.4e5, 300, 300, 100, 0, 0]
    upper = [8e4, 8e4, 1e5, 3e5, 3e5, 6e3, 6e3, 3e3, 120, 120]
    return Task(Problem.box(lower, upper, 7), half_car)


def with_curves(plain, axes, curves_of, formulas):
    """The same task, whose simulator gives curves. The formulas are in the order of its outputs."""
    formulas = dict(zip(plain.problem.output_names, formulas, strict=True))

    def simulate(x):
        return [dict(zip(axes, curves, strict=True)) for curves in zip(*curves_of(x), strict=True)]

    return Task(changed(plain.problem, curves=axes, formulas=formulas), simulate)


def coating_with_curves(layers):
    plain, axes = coating(layers), {"light": PASSED, "heat": BLOCKED}
    formulas = "mean(light)", "1 - mean(heat)", " + ".join(plain.problem.variables)
    return with_curves(
        plain, axes, lambda x: [reflectance(x, it) for it in axes.values()], formulas
    )


def lowpass_with_curves(parts):
    plain, sweep = lowpass(parts), np.append(PASSBAND, STOPBAND)
    coils = " + ".join(list(plain.problem.variables)[::2])
    formulas = "max(within(s11, 0, 1))", "max(20 * log10(within(s21, 1.3, 3)))", coils
    axes, limits = {"s11": sweep, "s21": sweep}, ("f1 - 0.5", "f2 + 10")
    return with_curves(plain, axes, lambda x: ladder(x, sweep), (*formulas, *limits))


WITH_CURVES = {
    "coating-12-curves": partial(coating_with_curves, 12),
    "lowpass-9-curves": partial(lowpass_with_curves, 9),
}
PHYSICAL = {
    "tower-20": partial(tower, 4),
    "tower-80": partial(tower, 16),
    "coating-12": partial(coating, 12),
    "lowpass-9": partial(lowpass, 9),
    "pipes-31": partial(pipes, 4, 5),
    "ride-10": ride,
}
