"""Durable ask and tell beside Optuna on SQLite, and how a study's costs grow with its size."""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

import optuna

from benchmarks import records
from clia_asktell import Problem, Settings, Study
from clia_asktell.testproblems.dtlz import dtlz2

BENCHMARK = dtlz2(3)
PROBLEM = Problem.box(BENCHMARK.lower, BENCHMARK.upper, 3)
PLAIN = Settings(surrogate=False)
SAMPLE = 1000
PEER_SAMPLE = 200


def one_at_a_time(study: Study, count: int) -> float:
    """Results a second, with a commit for each ask and for each tell."""
    start = time.perf_counter()
    for _ in range(count):
        batch = study.ask(1)
        study.tell(batch.ids, BENCHMARK.evaluate(batch.x))
    return count / (time.perf_counter() - start)


def optuna_rate(folder: Path) -> float:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(
        storage=f"sqlite:///{folder / 'optuna.db'}",
        directions=["minimize"] * 3,
        sampler=optuna.samplers.NSGAIISampler(seed=1),
    )
    space = dict.fromkeys(PROBLEM.variables, optuna.distributions.FloatDistribution(0, 1))
    start = time.perf_counter()
    for _ in range(PEER_SAMPLE):
        trial = study.ask(space)
        x = PROBLEM.row_of(trial.params)[None]
        study.tell(trial, BENCHMARK.evaluate(x)[0].tolist())
    return PEER_SAMPLE / (time.perf_counter() - start)


def seconds_to_open(path: Path) -> float:
    """A copy of the open file is what a kill would leave: it has a log to replay."""
    copy = shutil.copy(path, path.with_name("killed.clia"))
    start = time.perf_counter()
    Study.open(copy, read_only=True).close()
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", help="on the disk to measure")
    with tempfile.TemporaryDirectory(dir=parser.parse_args().folder) as name:
        path, rows = Path(name) / "run.clia", []
        with Study.create(path, PROBLEM, 110_000, seed=1, settings=PLAIN) as study:
            for size in (SAMPLE, 10_000, 100_000):
                while (missing := size - SAMPLE - study.counts.issued) > 0:
                    batch = study.ask(min(missing, 20))
                    study.tell(batch.ids, BENCHMARK.evaluate(batch.x))
                rate, opening = one_at_a_time(study, SAMPLE), seconds_to_open(path)
                stored = path.stat().st_size / size
                rows.append([f"{size:,}", f"{rate:.0f}", f"{opening:.2f}", f"{stored:.0f}"])
        print(records.markdown(["Results", "A second", "Opens in, s", "Bytes each"], rows))
        print(f"\nOptuna {optuna.__version__}: {optuna_rate(Path(name)):.1f} a second")


if __name__ == "__main__":
    main()
