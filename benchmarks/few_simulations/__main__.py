"""Run the few-simulations benchmarks, print their tables and draw the plot of the docs.

Runs that are in the results folder are not repeated: delete a file there to measure it afresh.
"""

import argparse
from pathlib import Path

from benchmarks.few_simulations import awkward, compare, further, in_optuna, scale, simulators
from benchmarks.records import RESULTS, run_missing

PARTS = {
    "engineering": compare,
    "further": further,
    "optuna": in_optuna,
    "awkward": awkward,
    "simulators": simulators,
    "scale": scale,
}
PLOT = Path(__file__).parents[2] / "docs" / "images" / "few-simulations.png"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--workers", type=int, default=2, help="processes, of one thread each")
    parser.add_argument("--results", type=Path, default=RESULTS, help="the results folder")
    options = parser.parse_args()
    part, path = PARTS[options.part], options.results / f"few_simulations_{options.part}.csv"
    options.results.mkdir(parents=True, exist_ok=True)
    rows = run_missing(part.measure, part.jobs(), path, options.workers)
    print(*part.tables(rows), sep="\n\n")
    if part is compare:
        compare.plot(rows, PLOT if options.results == RESULTS else options.results / PLOT.name)


if __name__ == "__main__":
    main()
