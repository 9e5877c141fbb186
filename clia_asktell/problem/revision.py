"""Which changes to a problem leave the meaning of its stored results alone."""

from collections.abc import Iterator, Mapping

from clia_asktell.errors import InputError
from clia_asktell.problem.problem import Problem


def revised(stored: Problem, wanted: Problem) -> Problem:
    """`wanted` with its names and choices in the stored order, or an error with the difference.

    Bounds, steps, scales, orders, conditions, targets, limits, rules and candidates may change,
    and choices may be added.
    """
    differences = list(_differences(stored, wanted))
    if differences:
        raise InputError(
            "This change would alter the meaning of stored results:\n"
            + "".join(f"  {difference}\n" for difference in differences)
            + "Undo it, or start a new study and import the results that still hold."
        )
    return Problem(
        {name: wanted.variables[name].succeeding(old) for name, old in stored.variables.items()},
        {name: wanted.objectives[name] for name in stored.objectives},
        {
            name: wanted.constraints[name]
            for name in (*stored.constraints, *stored.objectives)
            if name in wanted.constraints
        },
        wanted.rules,
        stored.units | wanted.units,
        candidates=wanted.candidates,
        baseline=wanted.baseline,
    )


def _differences(stored: Problem, wanted: Problem) -> Iterator[str]:
    yield from _renames("variable", stored.variables, wanted.variables)
    yield from _renames("objective", stored.objectives, wanted.objectives)
    yield from _renames("constraint", _only_limited(stored), _only_limited(wanted))
    for name, old in stored.variables.items():
        new = wanted.variables.get(name, old)
        if type(new) is not type(old):
            yield f"variable {name!r} was {type(old).__name__} and is now {type(new).__name__}"
        else:
            for label in (label for label in old.labels if label not in new.labels):
                yield f"variable {name!r} no longer has the choice {label!r}"
    for what, before, after in (
        ("goal", _directions(stored), _directions(wanted)),
        ("unit", stored.units, wanted.units),
    ):
        for name, text in before.items():
            if after.get(name, text) != text:
                yield f"the {what} of {name!r} was {text!r} and is now {after[name]!r}"


def _directions(problem: Problem) -> dict[str, str]:
    """The output itself is stored, so a target may come, go or move."""
    return {name: goal for name, goal in problem.objectives.items() if isinstance(goal, str)}


def _renames(what: str, old: Mapping[str, object], new: Mapping[str, object]) -> Iterator[str]:
    yield from (f"{what} {name!r} is gone" for name in old if name not in new)
    yield from (f"{what} {name!r} is new" for name in new if name not in old)


def _only_limited(problem: Problem) -> dict[str, object]:
    """An objective's value is stored anyway, so its limit may come and go."""
    return {k: limit for k, limit in problem.constraints.items() if k not in problem.objectives}
