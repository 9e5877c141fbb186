"""Make a sample of studies with their run folders, by the clia_asktell that Python finds.

    python make_run_folders.py runs-v2 plain queue points

Released samples are never made again. runs-v0 is of release 0.1.0, which kept no records.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

STUDY = """\
budget = BUDGET
seed = 1
settings = { surrogate = false }
variables = { t = { min = 1, max = 9, type = "integer" } }
objectives = { cost = "min", stress = "min" }
[simulator]
command = "sh deck.sh {{id}} {{study_dir}}"
templates = ["deck.sh"]
results = "stdout.log"
outputs = { mass = {}, cost = { formula = "3 * mass + t" } }
"""
DECK = 'echo $1 >> "$2/simulated"; echo mass = $((2 * {{t}})); echo stress = $((LOAD - {{t}}))\n'
QUEUE = '[simulator.queue]\nsubmit = "submit"\nstatus = "true"\ncancel = "true"\npoll = 0.1\n'
POINTS = "[simulator.points]\nlow = { load = 10 }\nhigh = { load = 90 }\n"


def make(home, kind):
    """Two designs are stored. With a queue, three more jobs have ended and are not collected."""
    (folder := home / kind).mkdir()
    (folder / "deck.sh").write_text(DECK.replace("LOAD", "{{load}}" if kind == "points" else "90"))
    text = STUDY + {"plain": "", "queue": QUEUE, "points": QUEUE + POINTS}[kind]
    for budget, flags in ((2, []), (5, ["--once"]))[: 1 if kind == "plain" else 2]:
        (folder / "beam.toml").write_text(text.replace("BUDGET", str(budget)))
        command = [sys.executable, "-m", "clia_asktell", "run", "beam.toml", "-j", "3", *flags]
        subprocess.run(command, cwd=folder, check=True)
    for lock in folder.glob("*lock"):
        lock.unlink()


if __name__ == "__main__":
    scratch = Path("/tmp/sample")
    (home := scratch / "studies").mkdir(parents=True)
    (scratch / "submit").write_text('#!/bin/sh\nsh "$1" > /dev/null 2>&1; echo $$\n')
    (scratch / "submit").chmod(0o755)
    os.environ["PATH"] = f"{scratch}:/usr/bin:/bin"
    for kind in sys.argv[2:]:
        make(home, kind)
    shutil.make_archive(str(Path(__file__).with_name(sys.argv[1])), "gztar", home)
    shutil.rmtree(scratch)
