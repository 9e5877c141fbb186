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
    special = {"tolerances": is_rounded, "sampling": not problem.output_names}
    return [name for name in FEATURES if special.get(name, getattr(problem, name, False))]


def outline(problem: Problem) -> dict[str, Any]:
    """The problem without its candidates and newer rules, and with only outputs as objectives."""
    data = problem.to_dict()
    for key in ("candidates", "outputs", "curves", "data", "formulas", "fidelities"):
        data.pop(key, None)
    data["units"] = {
        k: v for k, v in problem.units.items() if k in (*problem.variables, *problem.output_names)
    }
    simulated = [name for name in problem.output_names if name in problem.objectives]
    data["objectives"] = [
        {"name": name, "goal": "max" if problem.objectives.get(name) == "max" else "min"}
        for name in simulated or problem.output_names[:1]
    ]
    data["rules"] = [rule.text for rule in problem.space.rules if rule.is_inequality]
    return data
