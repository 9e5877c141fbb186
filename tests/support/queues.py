"""Studies whose simulator runs in a batch queue, and stand-ins for a scheduler's commands."""

import json
import os
import re
import shutil
import subprocess

from click.testing import CliRunner
from support.simulators import write_study

from clia_asktell.cli.main import main
from clia_asktell.project.queue_state import jobs_out
from clia_asktell.study.store import holds_data
from clia_asktell.study.study import Study

LOG = 'echo $id >> "$home/simulated"\n'
GATE = 'until [ -e "$home/go" ]; do sleep 0.1; done\n'


def queue_study(folder, script="", budget=2, table=(), **queue):
    """The simulator notes each start in the file `simulated`, and then runs the script."""
    study = write_study(folder, LOG + script, budget, **dict(table))
    keys = {"scheduler": "slurm", "poll": 0.5} | queue
    lines = [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
    study.write_text("\n".join([study.read_text(), "[simulator.queue]", *lines, ""]))
    return study


def simulated(folder):
    log = folder / "simulated"
    return sorted(map(int, log.read_text().split())) if log.exists() else []


def jobs(study_file):
    store = study_file.with_suffix(".clia")
    if not holds_data(store):
        return []
    with Study.open(store, read_only=True) as study:
        return jobs_out(study)


def put_on_path(monkeypatch, folder, **scripts):
    """Shell scripts that stand before any program of their name. They get the folder as $home."""
    (folder / "bin").mkdir(exist_ok=True)
    for name, script in scripts.items():
        (folder / "bin" / name).write_text(f"#!/bin/sh\nhome='{folder}'\n{script}\n")
        (folder / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}")


def run_here(*arguments):
    """The clia command in this process, which saves starting one."""
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


AT_ONCE = '[simulator.queue]\nsubmit = "submit"\nstatus = "true"\ncancel = "true"\npoll = 0.1\n'


def run_at_once(monkeypatch, folder):
    """The scheduler of AT_ONCE, which runs a job while it is submitted, without its last pause."""
    submit = 'sh "$1" > /dev/null 2>&1; echo $$'
    sleep = f'[ "$1" = 1 ] || exec {shutil.which("sleep")} "$1"'
    put_on_path(monkeypatch, folder, submit=submit, sleep=sleep)


SBATCH = """for word; do case $word in --job-name=*) name=${word#*=};; esac; done
echo "$$ PENDING $name" >> "$home/listed"; echo "$$;cluster"
"""
SQUEUE = 'echo >> "$home/queries"; cat "$home/listed"'


class StandIn:
    """Slurm's commands. What `squeue` answers is the file `listed`."""

    def __init__(self, folder, monkeypatch):
        self.folder, self._monkeypatch = folder, monkeypatch
        (folder / "listed").touch()
        # The job script's last pause guards against a race that only a real scheduler has.
        sleep = f'[ "$1" = 1 ] || exec {shutil.which("sleep")} "$1"'
        self.use(
            sbatch=SBATCH, squeue=SQUEUE, scancel='echo "$@" >> "$home/cancelled"', sleep=sleep
        )

    def use(self, **scripts):
        put_on_path(self._monkeypatch, self.folder, **scripts)

    def execute(self, name, job_id="1", stays=False):
        script = self.folder / "beam.runs" / name / ".clia-run" / "job.sh"
        environment = os.environ | {"SLURM_JOB_ID": job_id}
        code = subprocess.run([script], env=environment, stderr=subprocess.DEVNULL).returncode
        if (out := script.with_name("submit.out")).exists():  # It leaves the queue.
            listed, own = self.folder / "listed", out.read_text().partition(";")[0]
            lines = listed.read_text().splitlines(keepends=True)
            listed.write_text("".join(it for it in lines if stays or it.split()[0] != own))
        return code

    def answer(self, state):
        listed = self.folder / "listed"
        listed.write_text(re.sub("PENDING|RUNNING", state, listed.read_text()) if state else "")

    def count(self, name):
        return len((self.folder / name).read_text().splitlines())


def once(study, workers=1):
    run = run_here("run", study, "--once", "--workers", workers)
    assert run.exit_code == 0, run.stderr
    return run.stderr
