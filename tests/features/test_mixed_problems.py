"""Random problems that mix every feature, judged by plain Python and not by the package's rules."""

import math

import numpy as np
import pytest

from clia_asktell import AtMost, Choice, Integer, Optimizer, Problem, Real, Settings, Target


def drawn(rng):
    """A problem, a check for each of its rules, and one for each condition."""

    def chance(share=0.5):
        return rng.random() < share

    names = list("abcde")[: rng.integers(3, 6)]
    step = rng.choice([None, None, 0.05, 0.1])
    variables = {name: Real(0, 1, step=step if chance(0.8) else None) for name in names}
    variables |= {
        "gauge": Choice(rng.permutation([1, 1.5, 2, 3, 5, 8]).tolist()),
        "size": Choice(["S", "M", "L"], ordered=True),
        "cells": Integer(1, 512, log=True),
        "cooling": Choice(["air", "water", "oil"]),
        "pump": Real(100, 3000, log=chance(), when="cooling != 'air'"),
        "filter": Choice(["none", "fine"], when="pump > 1000 and a > 0"),
    }
    conditions = {
        "pump": (lambda v: v["cooling"] != "air", 100),
        "filter": (lambda v: v["pump"] > 1000 and v["a"] > 0, "none"),
    }
    options = {
        f"{' + '.join(names)} == 1": lambda v: abs(sum(v[n] for n in names) - 1) < 1e-11,
        f"{' + '.join(f'({n} > 0)' for n in names)} <= 2": (
            lambda v: sum(v[n] > 0 for n in names) <= 2
        ),
        "2 * c == b": lambda v: abs(2 * v["c"] - v["b"]) < 1e-11,
        "a <= 0.8": lambda v: v["a"] <= 0.8 + 1e-12,
        "not (cooling == 'oil' and size in ['S', 'M'])": (
            lambda v: v["cooling"] != "oil" or v["size"] == "L"
        ),
        "size >= 'M' or gauge * cells <= 100": (
            lambda v: v["size"] != "S" or v["gauge"] * v["cells"] <= 100
        ),
    }
    rules = {text: check for text, check in options.items() if chance(0.6)}
    objectives = {"f": Target(3) if chance() else "min", "g": "max"}
    if chance():
        objectives = {str(rng.choice(["gauge", "cells", "a", "pump"])): "min"} | objectives
    problem = Problem(variables, objectives, {"h": AtMost(6)}, rules)
    if chance(0.3):
        listed = Optimizer(problem, 80, seed=1, settings=Settings(surrogate=False)).ask(80).values
        rows = [row | {"part": f"P{at}"} for at, row in enumerate(listed)]
        problem = Problem(variables, objectives, {"h": AtMost(6)}, rules, candidates=rows)
        rules["listed"] = listed.__contains__
    return problem, rules, conditions


def simulate(v):
    cells = math.log(v["cells"])
    return {
        "f": 3 * v["a"] + v["gauge"] / 2 + v["pump"] / 3000,
        "g": v["b"] + cells / 6 + "SML".index(v["size"]) * v["a"],
        "h": v["gauge"] + v["c"],
    }


def play(problem, settings, seed, *, resuming):
    """Every design issued, the values that its batch fixed, and the ids of the repeats."""
    optimizer = Optimizer(problem, 18, seed=seed, population_size=6, settings=settings)
    rng, issued, repeats, partial = np.random.default_rng(seed), [], [], []
    while not optimizer.done:
        fixed = {}
        if issued and rng.random() < 0.4:
            name = rng.choice(["a", "gauge", "cooling", "pump"])
            fixed = {str(name): issued[rng.integers(len(issued))][0].values[name]}
        if issued and rng.random() < 0.4:
            repeats.append(optimizer.add(issued[-1][0].values, repeat=True))
        if partial and rng.random() < 0.5:
            design = partial.pop()
            optimizer.tell(design.id, {"g": simulate(design.values)["g"]})
        for design in optimizer.ask(int(rng.integers(3, 8)), fixed=fixed):
            issued.append((design, fixed))
            if (lot := rng.random()) < 0.25:
                optimizer.tell(design.id, simulate(design.values) | {"g": None}, partial=True)
                partial.append(design)
            elif lot < 0.3:
                optimizer.fail(design.id)
            else:
                optimizer.tell(design.id, simulate(design.values))
        if resuming:
            optimizer = Optimizer.from_bytes(optimizer.to_bytes())
    return optimizer, issued, repeats


@pytest.mark.parametrize("seed", range(12))
def test_designs_obey_never_repeat_and_resume_exactly(seed):
    problem, rules, conditions = drawn(np.random.default_rng(seed))
    settings = [Settings(), Settings(surrogate=False), Settings.paper()][seed % 3]
    optimizer, issued, repeats = play(problem, settings, seed, resuming=False)
    assert len(issued) == 18
    for design, fixed in issued:
        values = design.values
        assert [text for text, holds in rules.items() if not holds(values)] == []
        assert all(holds(values) or values[n] == held for n, (holds, held) in conditions.items())
        assert {name: values[name] for name in fixed} == pytest.approx(fixed, abs=1e-9)
        for name, variable in problem.variables.items():
            if isinstance(variable, Real):
                assert variable.lower <= values[name] <= variable.upper
                assert not variable.step or round(values[name], 2) == values[name]
    new = [tuple(design.x.round(10)) for design, _ in issued if design.id not in repeats]
    assert len(set(new)) == len(new)
    assert play(problem, settings, seed, resuming=True)[0].to_bytes() == optimizer.to_bytes()
