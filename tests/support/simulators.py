"""Starting the clia command, and watching the processes of simulators."""

import csv
import json
import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
from support.service import CLIA, wait_until

from clia_asktell import Candidate
from clia_asktell.project.study_file import open_for_reading
from clia_asktell.running.circuit_breaker import Job
from clia_asktell.running.task_runner import TaskRunner
from clia_asktell.simulators.launch.local import LocalLauncher, Processes
from clia_asktell.simulators.runs.attempts import settle
from clia_asktell.simulators.simulator import Simulator
from clia_asktell.simulators.spec import SimulatorSpec

STUDY = """\
budget = BUDGET
seed = 1
settings = { surrogate = false }
variables = { x = { min = 1, max = 2 } }
objectives = { f = "min", g = "min" }

[simulator]
command = "sh {{study_dir}}/sim.sh {{x}} {{id}} {{study_dir}}"
results = "stdout.log"
outputs = { steps = {} }
"""


def clia(*arguments, cwd=None):
    command = [*CLIA, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)


def exported(study_file, *options):
    result = clia("export", study_file, *options)
    assert result.returncode == 0, result.stderr
    return list(csv.DictReader(result.stdout.splitlines()))


def wait_for_pids(path):
    wait_until(lambda: path.exists() and path.read_text().endswith("\n"))
    return [int(pid) for pid in path.read_text().split()]


def ended(pids):
    def running(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(running, pids))


def write_study(folder, script, budget=6, **table):
    """A study whose simulator runs the shell script with $x and $id set, and then succeeds."""
    folder.mkdir(exist_ok=True)
    ending = 'echo "f = $x"; echo "g = -$x"; echo "steps = 7"'
    (folder / "sim.sh").write_text(f"x=$1 id=$2 home=$3\n{script}\n{ending}\n")
    lines = [f"{key} = {json.dumps(value)}" for key, value in table.items()]
    (folder / "beam.toml").write_text(STUDY.replace("BUDGET", str(budget)) + "\n".join(lines))
    return folder / "beam.toml"


@contextmanager
def started(*arguments):
    """A clia process in a group of its own, as a terminal starts it. It never outlives the test."""
    process = subprocess.Popen(
        [*CLIA, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    with process:
        try:
            yield process
        finally:
            process.kill()


def results(study_file):
    """The study's rows, without the cost of starting a process."""
    with open_for_reading(study_file) as study:
        return list(study.history)


def counts(study_file):
    with open_for_reading(study_file) as study:
        return study.counts


def shell(script, folder):
    """Run commands as a reader of the docs would, and return what they print."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": folder, "env": os.environ | {"PATH": path}, "text": True}
    result = subprocess.run(["sh", "-ec", script], capture_output=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def simulator_of(table, problem, study_file):
    """Checked, as before a run. `table` is the [simulator] table, or its spec."""
    simulator = Simulator(SimulatorSpec.model_validate(table), problem, study_file)
    simulator.warnings = simulator.check()
    return simulator


def simulate(simulator, values, design_id=1, processes=None):
    """The verdict on one design, run on this machine."""
    design = Candidate(design_id, values, None)
    with ExitStack() as stack:
        launcher = LocalLauncher(processes or stack.enter_context(Processes(1)))
        run = TaskRunner(simulator, launcher, 1, print).try_out(Job(design), f"{design_id:04d}")
    settle(simulator, run.folder, succeeded=run.error is None)
    return run
