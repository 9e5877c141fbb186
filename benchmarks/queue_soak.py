"""Kill `clia run` at random moments while it feeds a real queue, and check that nothing runs twice.

    python -m benchmarks.queue_soak > benchmarks/results/queue_soak.json
    python -m benchmarks.queue_soak --scheduler gridengine --kills 20 \\
        > benchmarks/results/queue_soak_gridengine.json
    python -m benchmarks.queue_soak --steps --kills 50 > benchmarks/results/queue_soak_steps.json
    python -m benchmarks.queue_soak --steps --kills 50 --scheduler local \\
        > benchmarks/results/queue_soak_steps_local.json

Each kill is a SIGKILL. Half come at a random time after the run has started. The others are aimed
at a submission, which is a small part of the time, and every other one of those kills the submit
command too, as a crash of the login node would. Halfway, Slurm's controller is stopped and started
again while a run is going. The budget grows with each start, so that there is always work.

With --steps, each design is a mesh that others reuse and then a solve. With --scheduler local
they run on this machine, where a kill interrupts them, and only finished steps must not repeat.
"""

import argparse
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import nullcontext, suppress
from pathlib import Path

import psutil

from benchmarks.local_grid_engine import LocalGridEngine
from benchmarks.local_slurm import LocalSlurm
from clia_asktell import Study
from clia_asktell.simulators.runs.records import Place

WORKERS = 6
DESIGNS_PER_START = 3
STUDY = """\
budget = {budget}
seed = {seed}
settings = {{ surrogate = false }}
variables = {{ x = {{ min = 0, max = 1 }}, size = {{ min = 1, max = 40, type = "integer" }} }}
objectives = {{ f = "min", g = "max" }}

[simulator]
results = "stdout.log"
"""
SOLVE = 'command = "sh {{study_dir}}/solve.sh {{id}} {{x}}"\n'
STEPS = f"""\
[[simulator.steps]]
name = "mesh"
command = "sh {{{{study_dir}}}}/mesh.sh {{{{size}}}}"
reuse = true

[[simulator.steps]]
name = "solve"
{SOLVE}"""
QUEUE = '[simulator.queue]\nscheduler = "{}"\npoll = 2\n'
# Each writes slowly and in two parts, so that a read or a copy that came early would show.
SCRIPTS = {
    "mesh.sh": "echo mesh:$1:$PWD >> ../../simulated; printf 2 > mesh; sleep .3; echo $1 >>mesh\n",
    "solve.sh": """\
echo solve:$1:$PWD >> ../../simulated
echo "f = $2"; printf 'g = 1'; sleep $2; echo $1$(cat mesh 2> /dev/null)
""",
}
SCHEDULERS = {"slurm": (LocalSlurm, "sbatch"), "gridengine": (LocalGridEngine, "qsub")}
SUBMIT = """\
#!/bin/sh
echo $$ >> {folder}/submitting
exec {program} "$@"
"""


def lines(path: Path) -> list[str]:
    return path.read_text().split() if path.exists() else []


class Soak:
    def __init__(
        self,
        folder: Path,
        cluster: LocalSlurm | LocalGridEngine | None,
        options: argparse.Namespace,
    ) -> None:
        self.folder, self.cluster, self.options = folder, cluster, options
        self.rng, self.budget = random.Random(options.seed), WORKERS
        self.kills: Counter[str] = Counter()
        self.environment = os.environ | (cluster.variables if cluster else {})
        self.simulator = STEPS if options.steps else SOLVE
        for name, script in SCRIPTS.items():
            (folder / name).write_text(script)
        if cluster:
            self.simulator += QUEUE.format(options.scheduler)
            name = SCHEDULERS[options.scheduler][1]
            program = shutil.which(name, path=self.environment["PATH"])
            (folder / name).write_text(SUBMIT.format(folder=folder, program=program))
            (folder / name).chmod(0o755)
            self.environment["PATH"] = f"{folder}:{self.environment['PATH']}"

    def start(self) -> subprocess.Popen[bytes]:
        """A run that has opened the study, or has ended."""
        self.budget += DESIGNS_PER_START
        text = STUDY.format(budget=self.budget, seed=self.options.seed) + self.simulator
        (self.folder / "soak.toml").write_text(text)
        with (self.folder / "log").open("ab") as log:
            before = log.tell()
            run = subprocess.Popen(
                [sys.executable, "-m", "clia_asktell", "run", "soak.toml", f"--workers={WORKERS}"],
                cwd=self.folder,
                env=self.environment,
                stdout=log,
                stderr=log,
            )
        while run.poll() is None and (self.folder / "log").stat().st_size == before:
            time.sleep(0.001)
        return run

    def kill(self, run: subprocess.Popen[bytes]) -> None:
        kind = self.rng.choice(["at_random", "at_random", "submitting", "with_submitter"])
        victims = []
        if kind == "at_random" or not self.cluster:
            kind = "at_random"
            time.sleep(self.rng.expovariate(2 if self.cluster else 1))
        else:
            count = len(lines(self.folder / "submitting"))
            while run.poll() is None and len(lines(self.folder / "submitting")) == count:
                time.sleep(0.001)
            time.sleep(self.rng.uniform(0, 0.02))
            if kind == "with_submitter" and run.poll() is None:
                victims = psutil.Process(run.pid).children()
        run.kill()
        for victim in victims:
            with suppress(psutil.Error):
                victim.kill()
        assert run.wait() in (0, -signal.SIGKILL), "a run ended with an error"
        self.kills[kind] += run.returncode != 0

    def run(self, kills: int, outage: float) -> dict[str, object]:
        restarts = 0
        while self.kills.total() < kills:
            run = self.start()
            if (
                self.kills.total() >= kills // 2
                and not restarts
                and isinstance(self.cluster, LocalSlurm)
            ):
                self.cluster.stop_controller()
                time.sleep(outage)
                self.cluster.start_controller()
                restarts += 1
            self.kill(run)
        assert self.start().wait() == 0, "the last run did not finish"
        return {"kills_by_kind": self.kills, "controller_restarts": restarts} | self.audit()

    def audit(self) -> dict[str, object]:
        with Study.open(self.folder / "soak.clia") as study:
            counts, rows = study.counts, list(study.history)
        started = [line.split(":", 2) for line in lines(self.folder / "simulated")]
        has_steps = self.options.steps
        finished = Counter(
            (step, int(key))
            for step, key, folder in started
            if (Place(Path(folder), step * has_steps) / "exit.json").exists()
        )
        wanted = {("solve", row["id"]) for row in rows}
        wanted |= {("mesh", row["size"]) for row in rows if has_steps}
        assert counts.issued == counts.succeeded == self.budget, f"the budget: {counts}"
        assert finished == Counter(wanted), (
            f"not finished exactly once: {finished - Counter(wanted)}"
        )
        for row in rows:
            whole = f"1{row['id']}" + f"2{row['size']}" * has_steps
            assert (row["f"], row["g"]) == (row["x"], int(whole)), f"a wrong result: {row}"
        report = {"budget": self.budget, "tasks": len(wanted), "simulations": len(started)}
        if self.cluster:
            accepted = self.cluster.jobs_accepted()
            assert accepted == len(started) == len(wanted), f"{accepted} jobs were accepted"
            submissions = len(lines(self.folder / "submitting"))
            report |= {"submissions": submissions, "jobs_accepted": accepted}
        return report


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=120)
    parser.add_argument("--outage", type=float, default=20, help="seconds without a controller")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--scheduler", choices=[*SCHEDULERS, "local"], default="slurm")
    parser.add_argument("--steps", action="store_true")
    options = parser.parse_args()
    kind, program = SCHEDULERS.get(options.scheduler, (nullcontext, ""))
    with tempfile.TemporaryDirectory() as name, kind() as cluster:
        folder = Path(name)
        try:
            report = Soak(folder, cluster, options).run(options.kills, options.outage)
        except AssertionError as fault:
            sys.exit(f"{(folder / 'log').read_text()[-5000:]}\nFAILED: {fault}")
        flag = "--version" if kind is LocalSlurm else "-help"
        version = cluster and cluster.run(program, flag).splitlines()[0]
    print(json.dumps(vars(options) | {"version": version} | report, indent=2))


if __name__ == "__main__":
    main()
