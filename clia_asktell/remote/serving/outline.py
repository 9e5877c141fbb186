"""The description of a problem that every released worker can read.

A worker of release 0.1.0 builds a `Problem` from the server's description, and refuses a target, a
variable among the objectives and all rules but plain inequalities. It needs only the names of the
variables and outputs, in their order. So `describe` gives an outline, and the whole on request.
"""

from typing import Any

from clia_asktell.problem.problem import Problem
from clia_asktell.remote.protocol import FEATURES


def needs(problem: Problem) -> list[str]:
    """The features without which a worker would misread this problem."""
    # Older workers would round the values of a built copy, or refuse a study that only samples.
    is_rounded = bool(problem.space.whole[problem.tolerances.columns].any())
    special = {"tolerances": is_rounded, "sampling": not problem.objectives}
    return [name for name in FEATURES if special.get(name, getattr(problem, name, False))]


def too_old_for(features: list[str]) -> str:
    return (
        f"This study has {' and '.join(features)}, which this worker is too old for. Upgrade "
        "clia-asktell there."
    )


def outline(problem: Problem) -> dict[str, Any]:
    """The problem without its candidates and newer rules, and with only outputs as objectives."""
    data = problem.to_dict()
    for key in ("candidates", "outputs", "curves", "data", "formulas", "fidelities"):
        data.pop(key, None)
    data["units"] = {
        k: v for k, v in problem.units.items() if k in (*problem.variables, *problem.output_names)
    }
    # Release 0.1.0 never asks for the whole, but it stops at a unit of no name, and prints that.
    # A worker that builds no `Problem` takes values and curves as they come, and may go on.
    if unknown := [it for it in needs(problem) if it != "fidelities"]:  # `ask` checks those.
        data["units"][too_old_for(unknown)] = ""
    simulated = [name for name in problem.output_names if name in problem.objectives]
    data["objectives"] = [
        {"name": name, "goal": "max" if problem.objectives.get(name) == "max" else "min"}
        for name in simulated or problem.output_names[:1]
    ]
    data["rules"] = [rule.text for rule in problem.space.rules if rule.is_inequality]
    return data
