"""The problem of the samples tests/data/described-*."""

from clia_asktell import Choice, Integer, Problem, Real, Target


def described():
    """A problem with everything that version 2 added to descriptions."""
    variables = {
        "a": Real(0, 1),
        "b": Real(0, 1, step=0.25),
        "size": Choice(["S", "M", "L"], ordered=True),
        "cells": Integer(1, 64, log=True, when="size == 'L'"),
    }
    rows = [
        {"part": f"{size}{n}", "a": 1 - n / 4, "b": n / 4, "size": size, "cells": 8}
        for size in "SML"
        for n in range(5)
    ]
    return Problem(
        variables, {"a": "min", "f": Target(1), "g": "max"}, rules=["a + b == 1"], candidates=rows
    )
