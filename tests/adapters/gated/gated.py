"""Each simulation makes the file "running", and ends when the file "go" exists."""

import sys
import time
from pathlib import Path

from clia_worker import work


def simulate(gap, label):
    Path("running").touch()
    while not Path("go").exists():
        time.sleep(0.02)
    if Path("broken").exists():
        raise RuntimeError('licence "unavailable"\n\udcff')
    return {"echo": float("nan") if Path("nan").exists() else gap, "bytes": len(label.encode())}


work(simulate, *sys.argv[1:], max_failures=3)
