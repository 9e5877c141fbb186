"""Kill `clia run` at random moments while it feeds a real Slurm, and check that nothing runs twice.

    python -m benchmarks.queue_soak > benchmarks/results/queue_soak.json

Each kill is a SIGKILL. Half come at a random time after the run has started. The others are aimed
at a submission, which is a small part of the time, and every other one of those kills sbatch too,
as a crash of the login node would. Halfway, the Slurm controller is stopped and started again while
a run is going. The budget grows with each start, so that there is work until the last kill.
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
scheduler = "slurm"
poll = 2
"""
# It writes its outputs slowly, and the last in two parts, so a read that came early would show.
SIMULATOR = """\
echo $1 >> ../../simulated
echo "f = $2"; printf 'g = 1'; sleep $2; echo $1
"""
SBATCH = """\
#!/bin/sh
echo $$ >> {folder}/submitting
exec {sbatch} "$@"
"""


def lines(path: Path) -> list[str]:
    return path.read_text().split() if path.exists() else []


class Soak:
    def __init__(self, folder: Path, slurm: LocalSlurm, seed: int) -> None:
        self.folder, self.slurm, self.seed = folder, slurm, seed
        self.rng, self.budget = random.Random(seed), WORKERS
        self.kills: Counter[str] = Counter()
        (folder / "simulate.sh").write_text(SIMULATOR)
        (folder / "sbatch").write_text(SBATCH.format(folder=folder, sbatch=shutil.which("sbatch")))
        (folder / "sbatch").chmod(0o755)

    def start(self) -> subprocess.Popen[bytes]:
        """A run that has opened the study, or has ended."""
        self.budget += DESIGNS_PER_START
        (self.folder / "soak.toml").write_text(STUDY.format(budget=self.budget, seed=self.seed))
        path = {"PATH": f"{self.folder}:{os.environ['PATH']}"}
        with (self.folder / "log").open("ab") as log:
            before = log.tell()
            run = subprocess.Popen(
                [sys.executable, "-m", "clia_asktell", "run", "soak.toml", f"--workers={WORKERS}"],
                cwd=self.folder,
                env=os.environ | self.slurm.variables | path,
                stdout=log,
                stderr=log,
            )
        while run.poll() is None and (self.folder / "log").stat().st_size == before:
            time.sleep(0.001)
        return run

    def kill(self, run: subprocess.Popen[bytes]) -> None:
        kind = self.rng.choice(["at_random", "at_random", "submitting", "with_sbatch"])
        victims = []
        if kind == "at_random":
            time.sleep(self.rng.expovariate(2))
        else:
            count = len(lines(self.folder / "submitting"))
            while run.poll() is None and len(lines(self.folder / "submitting")) == count:
                time.sleep(0.001)
            time.sleep(self.rng.uniform(0, 0.02))
            if kind == "with_sbatch" and run.poll() is None:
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
            if self.kills.total() >= kills // 2 and not restarts:
                self.slurm.stop_controller()
                time.sleep(outage)
                self.slurm.start_controller()
                restarts += 1
            self.kill(run)
        assert self.start().wait() == 0, "the last run did not finish"
        return {"kills_by_kind": self.kills, "controller_restarts": restarts} | self.audit()

    def audit(self) -> dict[str, object]:
        with Study.open(self.folder / "soak.clia") as study:
            counts, rows = study.counts, list(study.history)
        simulated = sorted(map(int, lines(self.folder / "simulated")))
        accepted = (
            (self.slurm.folder / "slurmctld.log").read_text().count("submit_batch_job: JobId")
        )
        assert counts.issued == counts.succeeded == self.budget, f"the budget: {counts}"
        assert simulated == list(range(1, self.budget + 1)), "a design did not run exactly once"
        assert accepted == self.budget, f"Slurm accepted {accepted} jobs"
        assert all((row["f"], row["g"]) == (row["x"], int(f"1{row['id']}")) for row in rows)
        return {
            "budget": self.budget,
            "succeeded": counts.succeeded,
            "simulations": len(simulated),
            "sbatch_calls": len(lines(self.folder / "submitting")),
            "jobs_accepted": accepted,
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=120)
    parser.add_argument("--outage", type=float, default=20, help="seconds without a controller")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, LocalSlurm() as slurm:
        folder = Path(name)
        try:
            report = Soak(folder, slurm, options.seed).run(options.kills, options.outage)
        except AssertionError as fault:
            sys.exit(f"{(folder / 'log').read_text()[-5000:]}\nFAILED: {fault}")
        version = slurm.run("sinfo", "--version")
    print(json.dumps(vars(options) | {"slurm": version} | report, indent=2))


if __name__ == "__main__":
    main()
