"""A worker for a clia-asktell server in one file. It needs only pyzmq.

Copy it beside your script. It keeps to the syntax of Python 2.7 and 3, for the interpreters that
come inside commercial tools.

    from clia_worker import work

    def simulate(thickness, ribs, alloy):
        return {"mass": ..., "stress": ...}

    work(simulate, "tcp://127.0.0.1:5555")      # key_file="worker.key" for a server with keys
"""

import json
import os
import re
import socket
import sys
import threading
import time
import uuid

import zmq
from zmq.utils.monitor import recv_monitor_message

MAX_REQUEST_BYTES = 8 * 2**20
CHECK = ". Is it running, and are the keys its own?"
REFUSALS = {
    0x4000: "this key is not listed on the server",  # ZMQ_EVENT_HANDSHAKE_FAILED_AUTH
    0x2000: "one side uses keys and the other does not",  # ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL
}


class WorkerError(Exception):
    pass


def work(simulate, address, key_file=None, name=None, timeout=600, max_failures=10):
    """Run `simulate(**values)` until the study is done. An exception fails that design.

    If the study has fidelities, `simulate` also gets `fidelity`.

    Gives up when the server is silent for `timeout` seconds, unless it holds a result. After
    `max_failures` failures in a row it stops, as the simulator itself is probably broken.
    """
    name = name or socket.gethostname() + "-" + str(os.getpid())
    server = Server(address, key_file, name)
    failures = 0
    ask = {"op": "ask", "n": 1}
    if "fidelities" in server.call({"op": "describe"}, timeout).get("needs", []):
        ask["features"] = ["fidelities"]
    while True:
        reply = server.call(dict(ask, request=uuid.uuid4().hex), timeout)
        if not reply["candidates"]:
            if reply["done"]:
                return
            time.sleep(reply["retry_after"])
            continue
        result = reply["candidates"][0]
        heart = Heart(server, result["id"], min(reply["lease_seconds"] / 4.0, 5))
        try:
            level = {"fidelity": result["fidelity"]} if "fidelity" in result else {}
            result.update(run(simulate, dict(result["values"], **level)))
            reply = server.call({"op": "tell", "results": [result]}, None, lambda h=heart: h.done)
        finally:
            heart.stopped.set()
        if reply is None or reply["done"]:
            return
        verdict = reply["results"][0]
        if verdict["status"] == "rejected":
            if verdict["code"] == "bad_result":
                raise WorkerError(verdict["message"])
            say("The server rejected a result: " + verdict["message"])
        reason = "an output is not finite" if verdict.get("failed") else result.get("error")
        failures = failures + 1 if reason else 0
        if failures >= max_failures:
            raise WorkerError(str(failures) + " runs failed in a row: " + reason)


def run(simulate, values):
    try:
        outputs = json.dumps(simulate(**values), default=lambda array: array.tolist())
    except Exception as error:
        return {"error": repr(error)[:2000]}
    return {"outputs": json.loads(outputs)}


class Heart(threading.Thread):
    """Keeps one design's lease while the simulation runs."""

    def __init__(self, server, design, interval):
        threading.Thread.__init__(self)
        self.server, self.design, self.interval = server, design, interval
        self.stopped, self.done, self.daemon = threading.Event(), False, True
        self.start()

    def run(self):
        while not self.stopped.wait(self.interval):
            try:
                reply = self.server.try_once({"op": "heartbeat", "ids": [self.design]}, 2)
            except WorkerError:
                return  # The main thread meets the same error, and reports it.
            self.done = (reply or {}).get("done", self.done)


class Server:
    def __init__(self, address, key_file, name):
        self.address, self.name = address, name
        self.keys = read_keys(key_file) if key_file else None

    def call(self, request, timeout, give_up=lambda: False):
        """Repeat a request until it is answered. Every request is safe to repeat."""
        began, seconds = time.time(), 1
        while True:
            reply = self.try_once(request, seconds)
            if reply and reply["ok"]:
                return reply
            if reply and reply["error"]["code"] != "unavailable":
                raise WorkerError(reply["error"]["message"])
            if give_up():
                return None
            if timeout is not None and time.time() - began > timeout:
                raise WorkerError("No answer from " + self.address + CHECK)
            if reply:
                time.sleep(seconds)
            if seconds == 2:
                say("Waiting for the server at " + self.address + CHECK)
            seconds = min(2 * seconds, 8)

    def try_once(self, request, seconds):
        frame = json.dumps(dict(request, v=1, worker=self.name)).encode("ascii")
        if len(frame) > MAX_REQUEST_BYTES:
            raise WorkerError("The outputs are too large to send: keep them in a file.")
        link = zmq.Context.instance().socket(zmq.REQ)
        link.linger = 0
        if self.keys:
            link.curve_serverkey, link.curve_publickey, link.curve_secretkey = self.keys
        monitor = link.get_monitor_socket(addr="inproc://" + uuid.uuid4().hex)
        try:
            link.connect(self.address)
            link.send(frame)
            if link.poll(1000 * seconds):
                return json.loads(link.recv().decode("utf-8"))
            while monitor.poll(0):
                reason = REFUSALS.get(recv_monitor_message(monitor)["event"])
                if reason:
                    raise WorkerError("Refused by " + self.address + ": " + reason)
            return None
        except zmq.ZMQError as error:
            reason = "Cannot use " + self.address + " (write tcp://HOST:PORT): " + str(error)
            raise WorkerError(reason)  # noqa: B904 (Python 2 has no "from")
        finally:
            link.disable_monitor()
            monitor.close()
            link.close()


def read_keys(path):
    with open(path) as file:  # noqa: PTH123 (Python 2 has no pathlib)
        keys = dict(re.findall(r'^(\w+) = "(.{40})"', file.read(), re.MULTILINE))
    if not all(name in keys for name in ("server", "public", "secret")):
        raise WorkerError(str(path) + " is not a client's key file, such as worker.key.")
    return [keys[name].encode("ascii") for name in ("server", "public", "secret")]


def say(text):
    sys.stderr.write(text + "\n")
