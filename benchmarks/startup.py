"""How much longer than importing numpy it takes to import the package, and to print its help."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

REPEATS = 15
COMMANDS = {
    "import numpy": [sys.executable, "-c", "import numpy"],
    "import clia_asktell": [sys.executable, "-c", "import clia_asktell"],
    "clia --help": [str(Path(sys.executable).with_name("clia")), "--help"],
}


def seconds(command: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def main() -> None:
    rounds = [list(map(seconds, COMMANDS.values())) for _ in range(REPEATS)]
    medians = list(map(statistics.median, zip(*rounds, strict=True)))
    for name, median in zip(COMMANDS, medians, strict=True):
        print(f"{name:<20} {median:.2f} s, {median - medians[0]:+.2f} s over numpy")


if __name__ == "__main__":
    main()
