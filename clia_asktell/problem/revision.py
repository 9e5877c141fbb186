"""Which changes to a problem leave the meaning of its stored results alone."""

import re
from collections.abc import Iterable, Iterator, Mapping
from keyword import iskeyword
from typing import TypeVar

from clia_asktell.errors import InputError
from clia_asktell.problem.problem import Problem, changed
from clia_asktell.problem.variables import Value

_Part = TypeVar("_Part")


_START_ANEW = """To take the results that still hold into a new study instead:
  clia export STUDY --output results.csv
  cp STUDY new.toml
  clia tell new.toml results.csv --ignore-ids
Before the last step, edit results.csv so that its columns mean what new.toml says."""


def revised(stored: Problem, wanted: Problem) -> Problem:
    """`wanted` as it is to be stored, or an error if stored results would change their meaning.

    Names keep their stored order while they are the same names. Results hold a choice by its
    index, so a label that is withdrawn keeps its place, and a rule excludes it.
    """
    if differences := list(_differences(stored, wanted)):
        gone = [name for name in stored.variables if name not in wanted.variables]
        advice = " To stop varying a variable, give it equal bounds or one choice." if gone else ""
        raise refusal(differences, f"Undo it to go on.{advice}")
    variables = {
        name: new.succeeding(stored.variables[name]) if name in stored.variables else new
        for name, new in _in_order(stored.variables, wanted.variables).items()
    }
    objectives, constraints = wanted.objectives, wanted.constraints
    if not any(_changed_outputs(stored, wanted)):
        objectives = _in_order(stored.objectives, objectives)
        names = (*stored.constraints, *stored.objectives)
        constraints = {name: constraints[name] for name in names if name in constraints}
    rules = [it for it in _exclusions(stored, wanted) if it not in wanted.rules]
    names = (*variables, *wanted.output_names, *wanted.units)
    return changed(
        wanted,
        variables=variables,
        objectives=objectives,
        constraints=constraints,
        rules=[*wanted.rules, *rules],
        units={name: unit for name, unit in (stored.units | wanted.units).items() if name in names},
    )


def refusal(differences: Iterable[str], advice: str) -> InputError:
    """STUDY stands for the study file, whose name is put in by those who know it."""
    return InputError(
        "This change would alter the meaning of stored results:\n"
        + "".join(f"  {difference}\n" for difference in differences)
        + f"{advice}\n{_START_ANEW}"
    )


def new_and_gone(stored: Problem, wanted: Problem) -> Iterator[str]:
    yield from _renames("variable", stored.variables, wanted.variables)
    yield from _changed_outputs(stored, wanted)


def _changed_outputs(stored: Problem, wanted: Problem) -> Iterator[str]:
    yield from _renames("objective", stored.objectives, wanted.objectives)
    yield from _renames("constraint", _only_limited(stored), _only_limited(wanted))


def _in_order(stored: Mapping[str, object], wanted: Mapping[str, _Part]) -> dict[str, _Part]:
    return {name: wanted[name] for name in (stored if set(stored) == set(wanted) else wanted)}


def _withdrawn(stored: Problem, wanted: Problem) -> dict[str, list[Value]]:
    both = ((name, old, wanted.variables.get(name, old)) for name, old in stored.variables.items())
    gone = {name: [it for it in old.labels if it not in new.labels] for name, old, new in both}
    return {name: labels for name, labels in gone.items() if labels}


def _exclusions(stored: Problem, wanted: Problem) -> Iterator[str]:
    for name, labels in _withdrawn(stored, wanted).items():
        # A rule's runs of white space count as one, so a label's are spelt out.
        listed = ", ".join(re.sub(r"(?<= ) ", r"\\x20", repr(label)) for label in labels)
        rule, when = f"{name} not in [{listed}]", wanted.variables[name].when
        yield f"not ({when}) or {rule}" if when else rule


def _differences(stored: Problem, wanted: Problem) -> Iterator[str]:
    if any(name not in wanted.variables for name in stored.variables):
        yield from new_and_gone(stored, wanted)
    withdrawn = _withdrawn(stored, wanted)
    for name, old in stored.variables.items():
        new = wanted.variables.get(name, old)
        if type(new) is not type(old):
            yield f"variable {name!r} was {type(old).__name__} and is now {type(new).__name__}"
        elif name in withdrawn and (iskeyword(name) or not name.isidentifier()):
            yield f"variable {name!r} has lost a choice, and no rule can have such a name"
    for name in set(stored.output_names) & set(wanted.variables):
        yield f"{name!r} was an output and is now a variable"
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
