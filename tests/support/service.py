"""Real servers on loopback ports that the tests bind themselves, and ways to talk to them."""

import json
import os
import queue
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from contextlib import contextmanager

import msgpack
import zmq

from clia_asktell import Optimizer, Problem, serve
from clia_asktell.remote.serving.coordinator import Coordinator

ANY_PORT = "tcp://127.0.0.1:*"
CLIA = [sys.executable, "-m", "clia_asktell"]
PATIENCE = 120

BEAM_FILE = """\
budget = {budget}
seed = 1

[settings]
surrogate = false

[variables]
thickness = {{ min = 1.0, max = 5.0 }}
ribs = {{ min = 2, max = 8, type = "integer" }}
alloy = {{ choices = ["steel", "aluminium"] }}

[objectives]
mass = "min"
stiffness = "max"

[constraints]
stress = {{ max = 60.0 }}
"""


def beam_file(folder, budget=10):
    path = folder / "beam.toml"
    path.write_text(BEAM_FILE.format(budget=budget))
    return path


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def in_thread(function, *arguments, **options):
    """A future of the call. Its thread does not keep a failed test run alive."""
    future = Future()

    def run():
        try:
            future.set_result(function(*arguments, **options))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


@contextmanager
def serving(optimizer, bind=ANY_PORT, **options):
    """Serve from a thread for the length of the block, and give the address."""
    stop, ready = threading.Event(), queue.Queue()
    server = in_thread(serve, optimizer, bind, stay=True, stop=stop, on_ready=ready.put, **options)
    server.add_done_callback(lambda _: ready.put(None))
    try:
        yield ready.get(timeout=PATIENCE) or server.result()
    finally:
        stop.set()
        server.result(PATIENCE)


@contextmanager
def reserved_address():
    """A port that stays ours while no server listens on it, as between a kill and a restart."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{holder.getsockname()[1]}"
        if sys.platform != "linux":  # Only there can a second socket share the port.
            holder.close()
        yield address


class ServerProcess:
    """`clia serve` in a process of its own, always at the same address."""

    def __init__(self, study_file, *flags):
        self._study_file, self._flags = study_file, flags
        self._reservation = reserved_address()
        self._log = study_file.with_suffix(".server.log")

    def __enter__(self):
        self.address = self._reservation.__enter__()
        self.start()
        return self

    def __exit__(self, *error):
        self.kill()
        self._reservation.__exit__(*error)

    def start(self):
        command = [*CLIA, "serve", self._study_file, "--bind", self.address, *self._flags]
        with self._log.open("a") as log:
            self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True)
        with self.process.stdout as printed:
            assert printed.readline() == f"{self.address}\n", self.messages

    def kill(self):
        self.process.kill()
        self.process.wait()

    @property
    def messages(self):
        return self._log.read_text()


@contextmanager
def started(command, **options):
    """A process that is killed, if it still runs, at the end of the block."""
    arguments = list(map(os.fspath, command))
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def bare_socket(address, kind=zmq.REQ, **options):
    with zmq.Context.instance().socket(kind) as link:
        link.linger, link.rcvtimeo = 0, 1000 * PATIENCE
        for name, value in options.items():
            setattr(link, name, value)
        link.connect(address)
        yield link


def exchange(link, op, **keys):
    link.send_json({"v": 1, "op": op, **keys})
    return link.recv_json()


def decoded(frame):
    return json.loads(frame) if frame.startswith(b"{") else msgpack.unpackb(frame)


class Desk:
    """A coordinator with no sockets, and a clock that the test moves."""

    def __init__(self, optimizer, lease_seconds=60, attempts=3):
        self.coordinator = Coordinator(optimizer, lease_seconds, attempts)
        self.now = 0.0
        self.work()

    def work(self):
        return [frame for _, frame in self.coordinator.work(self.now)]

    def send(self, frame):
        [reply] = [at_once] if (at_once := self.coordinator.receive(None, frame)) else self.work()
        return decoded(reply)

    def call(self, op, **keys):
        return self.send(json.dumps({"v": 1, "op": op, **keys}).encode())

    def ask(self, n=1, **keys):
        return self.call("ask", n=n, **keys)["candidates"]

    def tell(self, *results, **keys):
        return [row["status"] for row in self.call("tell", results=results, **keys)["results"]]

    def wait(self, seconds):
        for _ in range(seconds):
            self.now += 1
            self.work()


def desk_for(exchanges):
    """A desk that can hold a recorded conversation, which opens with a describe and an ask."""
    described, asked = exchanges[0][1], exchanges[1][1]
    problem = Problem.from_dict(described["problem"])
    optimizer = Optimizer(
        problem, described["budget"], population_size=described["population_size"]
    )
    for candidate in asked["candidates"]:
        optimizer.add(candidate["values"])
    return Desk(optimizer)
