"""The description of a problem that every released worker can read.

A worker of release 0.1.0 builds a `Problem` from the server's description, and refuses a target, a
variable among the objectives and all rules but plain inequalities. It needs only the names of the
variables and outputs, in their order. So `describe` gives an outline, and the whole on request.
"""

from typing import Any

from clia_asktell.problem.problem import Problem


def outline(problem: Problem) -> dict[str, Any]:
    """The problem without its candidates and newer rules, and with only outputs as objectives."""
    data = problem.to_dict()
    data.pop("candidates", None)
    simulated = [name for name in problem.output_names if name in problem.objectives]
    data["objectives"] = [
        {"name": name, "goal": "max" if problem.objectives.get(name) == "max" else "min"}
        for name in simulated or problem.output_names[:1]
    ]
    data["rules"] = [rule.text for rule in problem.space.rules if rule.is_inequality]
    return data
