"""Run jobs on several cores, and keep a CSV row for each so that a stopped benchmark resumes."""

import argparse
import csv
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import asdict
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

RESULTS = Path(__file__).with_name("results")
Row = dict[str, str]
Measure = Callable[[Any], dict[str, float]]


def command_line(description: str | None, results: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--workers", type=int, default=2, help="processes, of one thread each")
    parser.add_argument(
        "--results", type=Path, default=RESULTS / results, help="runs in this file are not repeated"
    )
    return parser


def read(path: Path) -> list[Row]:
    if not path.exists():
        return []
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def column(rows: list[Row], name: str, **where: object) -> list[float]:
    """The numbers under `name`, in the rows that match."""
    return [float(row[name]) for row in rows if all(row[k] == str(v) for k, v in where.items())]


def run_missing(measure: Measure, jobs: Iterable[Any], path: Path, workers: int) -> list[Row]:
    """Measure each job (a dataclass) that has no row in the file yet, and return all rows."""
    done = read(path)
    missing = [job for job in jobs if not column(done, "cpu_seconds", **asdict(job))]
    with ProcessPoolExecutor(workers) as pool:
        try:
            futures = [pool.submit(_timed, measure, job) for job in missing]
            for count, future in enumerate(as_completed(futures), 1):
                row = future.result()
                _append(path, row)
                print(f"{count}/{len(missing)}", *row.values(), file=sys.stderr)
        finally:
            pool.shutdown(cancel_futures=True)
    return read(path)


def markdown(header: Iterable[object], rows: Iterable[Iterable[object]]) -> str:
    titles = list(header)
    lines = [titles, ["---"] * len(titles), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def _timed(measure: Measure, job: Any) -> Row:
    with threadpool_limits(1):
        start = time.process_time()
        figures = measure(job) | {"cpu_seconds": round(time.process_time() - start, 1)}
    return asdict(job) | {name: f"{value:.5g}" for name, value in figures.items()}


def _append(path: Path, row: Row) -> None:
    with path.open("a", newline="") as file:
        writer = csv.DictWriter(file, list(row), lineterminator="\n")
        if not file.tell():
            writer.writeheader()
        writer.writerow(row)
