"""clia init: a commented study, and a small simulator for it."""

from pathlib import Path

import click

from clia_asktell.atomic_file import write_atomically
from clia_asktell.errors import InputError
from clia_asktell.text.wording import shell_word

_STUDY = """\
# Try one design with `clia check`, then optimize with `clia run`. Run again to resume.

budget = 60   # how many designs to simulate; raise it at any time
seed = 1
# rules = ["thickness * ribs <= 30"]   # limits that are known without simulating

[variables]
thickness = { min = 1.0, max = 5.0, unit = "mm" }   # also log = true, step = 0.1
ribs = { min = 2, max = 8, type = "integer" }
alloy = { choices = ["steel", "aluminium"] }

[objectives]
mass = { goal = "min", unit = "kg" }
cost = { goal = "min", unit = "EUR" }
stiffness = { goal = "max", unit = "N/mm" }

[constraints]
stress = { max = 150, unit = "MPa" }   # also min

[simulator]
# Runs without a shell, in a new folder for each design, where it finds inputs.json and leaves
# outputs.json. {{study_dir}} is this file's folder, and {{python}} the Python that runs clia.
command = "{{python}} {{study_dir}}/simulate.py"
timeout = 600   # seconds
retries = 1

# For a solver with an input deck, put {{thickness}} or {{thickness:10.4f}} in the deck, and:
# command = "solver panel.inp"
# templates = ["panel.inp"]
# link = ["mesh.dat"]       # or copy = [...], for files that the solver changes
# results = "stdout.log"    # any file of "mass = 2.5" lines, or a .csv or .json file
# dakota = "standard"       # for an existing Dakota driver; or "aprepro" or "json"

# Outputs that need more than their name to be found:
# [simulator.outputs]
# stress = { file = "panel.out", pattern = 'MAX STRESS +(\\S+)' }
# stiffness = { file = "history.csv", column = "k", take = "last" }
# cost = { formula = "4 * mass + 2 * ribs" }

# On a cluster, to run each design as a batch job:
# [simulator.queue]
# scheduler = "slurm"
# options = ["--time=4:00:00", "--cpus-per-task=16"]
"""
_SIMULATOR = '''\
"""A stand-in for your simulator: a ribbed panel, 1 m by 0.4 m, with 2 kN at its middle."""

import json
from pathlib import Path

# Young's modulus in MPa, density in kg/mm^3 and price in EUR/kg
ALLOYS = {"steel": (210e3, 7.85e-6, 1.5), "aluminium": (70e3, 2.7e-6, 6.0)}
SPAN, WIDTH, RIB_HEIGHT, LOAD = 1000, 400, 40, 2000

design = json.loads(Path("inputs.json").read_text(encoding="utf-8"))
thickness, ribs = design["thickness"], design["ribs"]
modulus, density, price = ALLOYS[design["alloy"]]

skin, webs = WIDTH * thickness, ribs * RIB_HEIGHT * thickness
centroid = webs * RIB_HEIGHT / 2 / (skin + webs)
inertia = webs * RIB_HEIGHT**2 / 3 - (skin + webs) * centroid**2
mass = (skin + webs) * SPAN * density

outputs = {
    "mass": mass,
    "cost": price * mass + 2 * ribs,
    "stiffness": 48 * modulus * inertia / SPAN**3,
    "stress": LOAD * SPAN / 4 * (RIB_HEIGHT - centroid) / inertia,
}
Path("outputs.json").write_text(json.dumps(outputs), encoding="utf-8")
'''


@click.command()
@click.argument("path", default="study.toml", type=click.Path(path_type=Path))
def command(path: Path) -> None:
    """Write a commented study that runs as it is, and a stand-in simulator beside it.

    PATH is the study file to write, or a folder for study.toml. No file is ever overwritten.

    \b
      clia init
      clia run study.toml
    """
    if path.is_dir() or path.suffix.lower() != ".toml":
        path /= "study.toml"
    simulator = path.with_name("simulate.py")
    if path.exists():
        raise InputError(f"{path} exists. Give another name, such as: clia init other.toml")
    if simulator.exists() and simulator.read_text("utf-8", errors="replace") != _SIMULATOR:
        raise InputError(f"{simulator} exists. Give a new folder, such as: clia init example")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(simulator, _SIMULATOR.encode())
    write_atomically(path, _STUDY.encode())
    name = shell_word(str(path))
    click.echo(
        f"Wrote {path} and {simulator}. Next:\n  clia check {name}\n  clia run {name}", err=True
    )
