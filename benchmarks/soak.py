"""Kill a server and its workers at random moments, and check that nothing is lost.

    python -m benchmarks.soak > benchmarks/results/soak.json

The server is `clia serve`, the workers run the loop of `work`, and each kill is a SIGKILL. No two
runs of a design give the same result, so one that was lost and simulated again would show. The
study is audited after every kill of the server, before the next server can make up for a loss.
"""

import argparse
import json
import multiprocessing
import os
import random
import shutil
import signal
import socket
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from ctypes import c_long
from multiprocessing.process import BaseProcess
from pathlib import Path

from clia_asktell import Candidate, Study
from clia_asktell.cli.main import main as clia
from clia_asktell.engine.records.result import Result
from clia_asktell.remote.worker import work_on
from clia_asktell.running.pools import Pool, PoolRunner

WORKERS = 4
LEASE_SECONDS = 1
STALL_SECONDS = 200
# Workers may get this many designs ahead of the next kill, so that the study outlasts the kills.
LEAD = 6
STUDY = """\
budget = {budget}
seed = {seed}
settings = {{ surrogate = {surrogate} }}
variables = {{ a = {{ min = 0, max = 1 }}, b = {{ min = 0, max = 1 }} }}
objectives = {{ near = "min", far = "min" }}
"""
# Forked from a process that has done the imports, so that a restart takes milliseconds.
PROCESSES = multiprocessing.get_context("forkserver")
PRELOADED = ["clia_asktell.cli.service.serve", "clia_asktell.remote.worker"]


def run_server(folder: Path, address: str) -> None:
    log_to(folder)
    flags = ["--bind", address, "--lease", str(LEASE_SECONDS), "--stay"]
    clia(["serve", str(folder / "soak.toml"), *flags])


def run_worker(folder: Path, address: str, reached: c_long, limit: c_long) -> None:
    def write_down(kind: str, candidate: Candidate, outcome: Result) -> None:
        with (folder / kind).open("a") as file:
            file.write(json.dumps([candidate.id, outcome.outputs]) + "\n")

    def simulate(candidate: Candidate) -> Result:
        while candidate.id > limit.value:
            reached.value = candidate.id
            time.sleep(0.005)
        reached.value = max(reached.value, candidate.id)
        time.sleep(noise.uniform(0, 0.02))
        a, b = candidate.x.tolist()
        outcome = Result({"near": a + b + noise.uniform(0, 1e-6), "far": (1 - a) ** 2 + b})
        write_down("runs", candidate, outcome)
        return outcome

    log_to(folder)
    noise = random.SystemRandom()
    runner = PoolRunner(Pool(), simulate)
    work_on(runner, address, on_outcome=lambda *told: write_down("acknowledged", *told))


def log_to(folder: Path) -> None:
    log = os.open(folder / "log", os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    os.dup2(log, 1)
    os.dup2(log, 2)


class Auditor:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.stored: dict[int, float] = {}
        self.acknowledged: set[int] = set()

    def written_down(self, kind: str) -> dict[int, list[float]]:
        results = defaultdict(list)
        path = self.folder / kind
        for line in path.read_text().split("\n")[:-1] if path.exists() else ():
            design, outputs = json.loads(line)
            results[design].append(outputs["near"])
        return results

    def audit(self) -> None:
        self.acknowledged = set(self.written_down("acknowledged"))
        if not self.acknowledged:
            return
        # On a copy, so that it is the next server that has to recover from the kill.
        with tempfile.TemporaryDirectory() as copy:
            for path in self.folder.glob("soak.clia*"):
                shutil.copy(path, copy)
            with Study.open(Path(copy, "soak.clia")) as study:
                history = study.history
        stored = {row["id"]: row["near"] for row in history if row["status"] == "ok"}
        runs = self.written_down("runs")
        require(self.acknowledged <= stored.keys(), "an acknowledged result is lost")
        require(self.stored.items() <= stored.items(), "a stored result has changed")
        require(all(near in runs[id] for id, near in stored.items()), "a result is from no run")
        require(len(set(map(tuple, history.x))) == len(history), "a design is stored twice")
        self.stored = stored


def require(condition: bool, fault: str) -> None:
    if not condition:
        raise AssertionError(fault)


def soak(folder: Path, address: str, kills: int, budget: int, seed: int) -> dict[str, int]:
    rng, auditor = random.Random(seed), Auditor(folder)
    reached, limit = PROCESSES.RawValue(c_long), PROCESSES.RawValue(c_long)

    def start(place: int) -> BaseProcess:
        target, more = (run_worker, (reached, limit)) if place else (run_server, ())
        process = PROCESSES.Process(target=target, args=(folder, address, *more), daemon=True)
        process.start()
        return process

    def wait_until(condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + STALL_SECONDS
        while not condition():
            require(not any(it.exitcode for it in processes), "a process has crashed")
            require(time.monotonic() < deadline, "the study has stalled")
            time.sleep(0.002)

    processes = [start(place) for place in range(1 + WORKERS)]  # The server is the first.
    victims = [rng.randint(1, WORKERS) if kill % 2 else 0 for kill in range(kills)]
    rng.shuffle(victims)
    moments = sorted(rng.randrange(1, budget - LEAD) for _ in victims)
    try:
        for moment, victim in zip(moments, victims, strict=True):
            limit.value = moment + LEAD
            wait_until(lambda moment=moment: reached.value >= moment)
            time.sleep(rng.uniform(0, 0.03))
            processes[victim].kill()
            processes[victim].join()
            require(processes[victim].exitcode == -signal.SIGKILL, "a process ended by itself")
            if victim == 0:
                auditor.audit()
            processes[victim] = start(victim)
        limit.value = budget
        wait_until(lambda: all(worker.exitcode == 0 for worker in processes[1:]))
    finally:
        for process in processes:
            process.kill()
            process.join()
    auditor.audit()
    with Study.open(folder / "soak.clia") as study:
        counts = study.counts
    require(counts.issued == counts.succeeded + counts.failed == budget, "the budget is missed")
    return {
        "server_kills": victims.count(0),
        "worker_kills": kills - victims.count(0),
        "issued": counts.issued,
        "succeeded": counts.succeeded,
        "failed": counts.failed,
        "acknowledged": len(auditor.acknowledged),
        "simulations": sum(map(len, auditor.written_down("runs").values())),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=400)
    parser.add_argument("--budget", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--surrogate", action="store_true")
    options = parser.parse_args()
    PROCESSES.set_forkserver_preload(PRELOADED + options.surrogate * ["sklearn.gaussian_process"])
    with tempfile.TemporaryDirectory() as name, socket.socket() as reservation:
        # Keeps the port ours while the server is down. Linux lets the server share it.
        reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reservation.bind(("127.0.0.1", 0))
        folder, address = Path(name), f"tcp://127.0.0.1:{reservation.getsockname()[1]}"
        if sys.platform != "linux":
            reservation.close()
        settings = vars(options) | {"surrogate": json.dumps(options.surrogate)}
        (folder / "soak.toml").write_text(STUDY.format(**settings))
        try:
            report = soak(folder, address, options.kills, options.budget, options.seed)
        except AssertionError as fault:
            sys.exit(f"{(folder / 'log').read_text()[-5000:]}\nFAILED: {fault}")
    print(json.dumps(vars(options) | report, indent=2))


if __name__ == "__main__":
    main()
