import json
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(sys.platform == "win32", reason="the soak forks its processes")
@pytest.mark.parametrize(
    "flags",
    [["--kills", "16", "--budget", "80"], ["--kills", "6", "--budget", "30", "--surrogate"]],
    ids=["plain", "surrogate"],
)
def test_kills_lose_no_result_and_no_budget(flags):
    command = [sys.executable, "-m", "benchmarks.soak", "--seed", "1", *flags]
    run = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    report = json.loads(run.stdout)
    assert report["server_kills"] + report["worker_kills"] == int(flags[1])
    assert report["issued"] == report["succeeded"] + report["failed"] == int(flags[3])
    assert report["acknowledged"] > 0
