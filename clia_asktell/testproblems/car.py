"""Car side impact: a light body that protects its occupants, in the European side-impact test.

The response surfaces are those of Gu et al. (2001), in the three-objective form of Jain and Deb,
"An evolutionary many-objective optimization algorithm using reference-point based nondominated
sorting approach, part II", IEEE Transactions on Evolutionary Computation 18(4), 2014.
"""

from clia_asktell.problem.constraints import AtMost
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Real

_THICKNESSES = {
    "pillar": Real(0.5, 1.5),
    "pillar_brace": Real(0.45, 1.35),
    "floor": Real(0.5, 1.5),
    "cross_member": Real(0.5, 1.5),
    "door_beam": Real(0.875, 2.625),
    "door_belt": Real(0.4, 1.2),
    "roof_rail": Real(0.4, 1.2),
}
_LIMITS = {
    "abdomen_load": (1.0, "kN"),
    "upper_chest": (0.32, "m/s"),
    "middle_chest": (0.32, "m/s"),
    "lower_chest": (0.32, "m/s"),
    "upper_rib": (32.0, "mm"),
    "middle_rib": (32.0, "mm"),
    "lower_rib": (32.0, "mm"),
    "pubic_force": (4.0, "kN"),
    "pillar_velocity": (9.9, "m/s"),
    "door_velocity": (15.7, "m/s"),
}

PROBLEM = Problem(
    variables=_THICKNESSES,
    objectives={"weight": "min", "pubic_force": "min", "mean_velocity": "min"},
    constraints={name: AtMost(limit) for name, (limit, _) in _LIMITS.items()},
    units=dict.fromkeys(_THICKNESSES, "mm")
    | {name: unit for name, (_, unit) in _LIMITS.items()}
    | {"weight": "kg", "mean_velocity": "m/s"},
)


def simulate(**thickness: float) -> dict[str, float]:
    x1, x2, x3, x4, x5, x6, x7 = (thickness[name] for name in _THICKNESSES)
    pillar = 10.58 - 0.674 * x1 * x2 - 0.67275 * x2
    door = 16.45 - 0.489 * x3 * x7 - 0.843 * x5 * x6
    # fmt: off
    return {
        "weight": 1.98 + 4.9 * x1 + 6.67 * x2 + 6.98 * x3 + 4.01 * x4 + 1.78 * x5 + 1e-5 * x6
        + 2.73 * x7,
        "pubic_force": 4.72 - 0.5 * x4 - 0.19 * x2 * x3,
        "mean_velocity": (pillar + door) / 2,
        "abdomen_load": 1.16 - 0.3717 * x2 * x4 - 0.0092928 * x3,
        "upper_chest": 0.261 - 0.0159 * x1 * x2 - 0.06486 * x1 - 0.019 * x2 * x7
        + 0.0144 * x3 * x5 + 0.0154464 * x6,
        "middle_chest": 0.214 + 0.00817 * x5 - 0.045195 * x1 - 0.0135168 * x1 + 0.03099 * x2 * x6
        - 0.018 * x2 * x7 + 0.007176 * x3 + 0.023232 * x3 - 0.00364 * x5 * x6 - 0.018 * x2**2,
        "lower_chest": 0.74 - 0.61 * x2 - 0.031296 * x3 - 0.031872 * x7 + 0.227 * x2**2,
        "upper_rib": 28.98 + 3.818 * x3 - 4.2 * x1 * x2 + 1.27296 * x6 - 2.68065 * x7,
        "middle_rib": 33.86 + 2.95 * x3 - 5.057 * x1 * x2 - 3.795 * x2 - 3.4431 * x7 + 1.45728,
        "lower_rib": 46.36 - 9.9 * x2 - 4.4505 * x1,
        "pillar_velocity": pillar,
        "door_velocity": door,
    }
    # fmt: on
