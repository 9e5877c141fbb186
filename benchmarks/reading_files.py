"""How fast a large log is read, beside an earlier release, and a fuzz run on the readers.

python -m benchmarks.reading_files speed --peer PYTHON     PYTHON has the earlier release
python -m benchmarks.reading_files fuzz --seconds 600
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

STUDY = """budget = 1
[variables]
x = {{ min = 0, max = 1 }}
[objectives]
y = "min"
[simulator]
command = "ln -s {{{{study_dir}}}}/big.log out.log"
[simulator.outputs]
y = {{ file = "out.log", take = "max", {rule} }}
"""
LOGS = {
    "table": ("step time drag lift\n", "{0} {0}.5 1.2345e-02 4.5678e-01\n", 'column = "drag"'),
    "csv with text": ("step,zone,drag\n", "{0},inlet,1.2345e-02\n", 'column = "drag"'),
    "arithmetic": (
        "step time drag lift\n",
        "{0} {0}.5 1.2345e-02 4.5678e-01\n",
        'column = "lift / drag"',
    ),
    "key": (
        "",
        "Time = {0}\nSolving for p, residual = 1e-05, iterations 12\ndrag = 0.25 N\n",
        'key = "drag"',
    ),
    "pattern": (
        "",
        "Time = {0}\nSolving for p, residual = 1e-05\nDRAG 0.25\n",
        r"pattern = 'DRAG (\S+)'",
    ),
}
MEASURED = """import resource, sys
from clia_asktell.cli.main import main
try: main(["check", "s.toml"])
except SystemExit as end: assert not end.code
used = resource.getrusage(resource.RUSAGE_SELF)
print("\\n", used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)
"""


def speed(peer: str, megabytes: int) -> None:
    for name, (top, line, rule) in LOGS.items():
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "s.toml").write_text(STUDY.format(rule=rule))
            with Path(folder, "big.log").open("w") as log:
                log.write(top)
                log.writelines(
                    map(line.format, range(megabytes * 10**6 // len(line.format(10**6))))
                )
            row: dict[str, object] = {"log": name}
            for who, python in (("today", sys.executable), ("peer", peer)):
                said = subprocess.check_output([python, "-c", MEASURED], cwd=folder, text=True)
                seconds, memory = map(float, said.split()[-2:])
                row[who] = {"cpu_seconds": round(seconds, 1), "peak_mb": round(memory)}
            print(json.dumps(row), flush=True)


def fuzz(seconds: float) -> None:
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    from support.layouts import damaged, random_table

    from clia_asktell import InputError, Problem, Real
    from clia_asktell.sheets.measured import read_measured
    from clia_asktell.simulators.errors import RunError
    from clia_asktell.simulators.outputs.inspection import inspect
    from clia_asktell.simulators.outputs.reader import OutputReader
    from clia_asktell.simulators.spec import SimulatorSpec

    rules = [
        {"column": "time"},
        {"column": "time * $2"},
        {"key": "Mach"},
        {"column": "$1", "wrap": 2},
    ]
    rules += [{"column": "time", "after": "Results"}, {"pattern": r"(?P<y>\d\S*) (?P<b>\S+)"}]
    problem, end, slowest, seed = (
        Problem({"x": Real(0, 1)}, {"y": "min"}),
        time.process_time() + seconds,
        0.0,
        0,
    )
    tables = [
        {"command": "a", "results": "t", "outputs": {"y": it | {"take": "max"}}} for it in rules
    ]
    readers = [OutputReader(SimulatorSpec.model_validate(it), problem, []) for it in tables]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "t")
        while (start := time.process_time()) < end:
            rng = random.Random(seed := seed + 1)
            path.write_text(
                damaged(random_table(rng).text + random_table(rng).text * (seed % 2), rng)
            )
            try:
                with suppress(RunError):
                    dict(rng.choice(readers).read(path.parent, {}))
                with suppress(InputError):
                    inspect(path)
                with suppress(InputError):
                    read_measured(path, "time", "$2")
            except Exception as error:
                raise SystemExit(f"Seed {seed}: {error!r}") from error
            slowest = max(slowest, time.process_time() - start)
    print(json.dumps({"files": seed, "slowest_seconds": round(slowest, 2)}))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["speed", "fuzz"])
    parser.add_argument("--peer", default=sys.executable)
    parser.add_argument("--megabytes", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=600)
    given = parser.parse_args()
    speed(given.peer, given.megabytes) if given.what == "speed" else fuzz(given.seconds)
