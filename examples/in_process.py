"""Size a cantilever beam with an ask/tell loop in one process."""

from clia_asktell import AtMost, Choice, Optimizer, Problem, Real

LENGTH, LOAD = 1.0, 2_000.0  # m, N
# Young's modulus in Pa, density in kg/m3, price per kg.
MATERIALS = {"steel": (210e9, 7_850, 1.0), "aluminium": (70e9, 2_700, 4.0)}

problem = Problem(
    variables={
        "width": Real(10, 60, step=0.5),
        "height": Real(20, 120, step=0.5),
        "material": Choice(list(MATERIALS)),
    },
    objectives={"mass": "min", "cost": "min", "stiffness": "max"},
    constraints={"stress": AtMost(150)},
    rules=["height <= 5 * width"],
    units={"width": "mm", "height": "mm", "mass": "kg", "stiffness": "N/mm", "stress": "MPa"},
)


def simulate(width: float, height: float, material: str) -> dict[str, float]:
    modulus, density, price = MATERIALS[material]
    width, height = width / 1e3, height / 1e3
    inertia = width * height**3 / 12
    mass = density * width * height * LENGTH
    return {
        "mass": mass,
        "cost": mass * price,
        "stiffness": 3 * modulus * inertia / LENGTH**3 / 1e3,
        "stress": LOAD * LENGTH * height / 2 / inertia / 1e6,
    }


if __name__ == "__main__":
    optimizer = Optimizer(problem, budget=48, seed=1)
    while batch := optimizer.ask(8):
        for candidate in batch:
            optimizer.tell(candidate.id, simulate(**candidate.values))
    print(optimizer.front(size=8))
