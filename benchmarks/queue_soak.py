"""Kill `clia run` at random moments while it feeds a real queue, and check that nothing runs twice.

    python -m benchmarks.queue_soak > benchmarks/results/queue_soak.json
    python -m benchmarks.queue_soak --scheduler gridengine --kills 20 \\
        > benchmarks/results/queue_soak_gridengine.json

Each kill is a SIGKILL. Half come at a random time after the run has started. The others are aimed
at a submission, which is a small part of the time, and every other one of those kills the submit
command too, as a crash of the login node would. Halfway, Slurm's controller is stopped and started
again while a run is going. The budget grows with each start, so that there is always work.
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
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.local_grid_engine import LocalGridEngine
from benchmarks.local_slurm import LocalSlurm
from clia_asktell import Study

WORKERS = 6
DESIGNS_PER_START = 3
STUDY = """\
budget = {budget}
seed = {seed}
settings = {{ surrogate = false }}
variables = {{ x = {{ min = 0, max = 1 }} }}
objectives = {{ f = "min", g = "max" }}

[simulator]
command = "sh {{{{study_dir}}}}/simulate.sh {{{{id}}}} {{{{x}}}}"
results = "stdout.log"

[simulator.queue]
scheduler = "{scheduler}"
poll = 2
"""
# It writes its outputs slowly, and the last in two parts, so a read that came early would show.
SIMULATOR = """\
echo $1 >> ../../simulated
echo "f = $2"; printf 'g = 1'; sleep $2; echo $1
"""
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
        self, folder: Path, cluster: LocalSlurm | LocalGridEngine, scheduler: str, seed: int
    ) -> None:
        self.folder, self.cluster, self.scheduler, self.seed = folder, cluster, scheduler, seed
        self.rng, self.budget = random.Random(seed), WORKERS
        self.kills: Counter[str] = Counter()
        self.environment = os.environ | cluster.variables
        (folder / "simulate.sh").write_text(SIMULATOR)
        program = shutil.which(name := SCHEDULERS[scheduler][1], path=self.environment["PATH"])
        (folder / name).write_text(SUBMIT.format(folder=folder, program=program))
        (folder / name).chmod(0o755)
        self.environment["PATH"] = f"{folder}:{self.environment['PATH']}"

    def start(self) -> subprocess.Popen[bytes]:
        """A run that has opened the study, or has ended."""
        self.budget += DESIGNS_PER_START
        text = STUDY.format(budget=self.budget, seed=self.seed, scheduler=self.scheduler)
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
        if kind == "at_random":
            time.sleep(self.rng.expovariate(2))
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
            if self.kills.total() >= kills // 2 and not restarts and self.scheduler == "slurm":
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
        simulated = sorted(map(int, lines(self.folder / "simulated")))
        accepted = self.cluster.jobs_accepted()
        assert counts.issued == counts.succeeded == self.budget, f"the budget: {counts}"
        assert simulated == list(range(1, self.budget + 1)), "a design did not run exactly once"
        assert accepted == self.budget, f"the scheduler accepted {accepted} jobs"
        assert all((row["f"], row["g"]) == (row["x"], int(f"1{row['id']}")) for row in rows)
        return {
            "budget": self.budget,
            "succeeded": counts.succeeded,
            "simulations": len(simulated),
            "submissions": len(lines(self.folder / "submitting")),
            "jobs_accepted": accepted,
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=120)
    parser.add_argument("--outage", type=float, default=20, help="seconds without a controller")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--scheduler", choices=SCHEDULERS, default="slurm")
    options = parser.parse_args()
    kind, program = SCHEDULERS[options.scheduler]
    with tempfile.TemporaryDirectory() as name, kind() as cluster:
        folder = Path(name)
        try:
            report = Soak(folder, cluster, options.scheduler, options.seed).run(
                options.kills, options.outage
            )
        except AssertionError as fault:
            sys.exit(f"{(folder / 'log').read_text()[-5000:]}\nFAILED: {fault}")
        version = cluster.run(program, "--version" if kind is LocalSlurm else "-help").splitlines()[
            0
        ]
    print(json.dumps(vars(options) | {"version": version} | report, indent=2))


if __name__ == "__main__":
    main()
