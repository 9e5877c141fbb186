"""The coordinator among simulated workers, with messages dropped, repeated and delayed."""

import heapq
import itertools
import random
from collections import defaultdict

import msgpack
import pytest
from support.engine import BEAM, PLAIN, beam

from clia_asktell import Study
from clia_asktell.remote.serving.coordinator import Coordinator

BUDGET, WORKERS, LEASE, RETRY, TICK = 40, 6, 10, 3, 0.5


class World:
    def __init__(self, seed, path):
        self.rng, self.path, self.now = random.Random(seed), path, 0.0
        self.study = Study.create(path, BEAM, budget=BUDGET, seed=seed, settings=PLAIN)
        self.coordinator = Coordinator(self.study, LEASE, attempts=3)
        self.in_flight, self.numbers = [], itertools.count()
        self.replies = defaultdict(list)  # by the tag of their request
        self.given = {}  # request: its candidates
        self.stored = defaultdict(list)  # id: the outputs that were answered with "stored"
        self.acknowledged = set()

    def post(self, deliver, *arguments):
        for _ in range(self.rng.choices([0, 1, 2, 3], [25, 55, 15, 5])[0]):
            delay = self.rng.uniform(0, 3 * LEASE if self.rng.random() < 0.1 else 1)
            heapq.heappush(
                self.in_flight, (self.now + delay, next(self.numbers), deliver, arguments)
            )

    def send(self, message, tag=None):
        self.post(self.receive, tag, {"v": 1, **message})

    def receive(self, tag, message):
        if frame := self.coordinator.receive((tag, message), msgpack.packb(message)):
            self.answer(tag, message, frame)

    def answer(self, tag, message, frame):
        reply = msgpack.unpackb(frame)
        assert reply["ok"], reply
        if candidates := reply.get("candidates"):
            assert self.given.setdefault(message["request"], candidates) == candidates
        for row, result in zip(reply.get("results", ()), message.get("results", ()), strict=True):
            assert row["status"] != "rejected", row
            self.acknowledged.add(row["id"])
            if row["status"] == "stored":
                self.stored[row["id"]].append(result["outputs"])
        self.post(self.replies[tag].append, reply)

    def tick(self):
        self.now += TICK
        while self.in_flight and self.in_flight[0][0] <= self.now:
            _, _, deliver, arguments = heapq.heappop(self.in_flight)
            deliver(*arguments)
        if self.rng.random() < 0.01:  # A restart loses the leases and all requests that waited.
            self.study.close()
            self.study = Study.open(self.path)
            self.coordinator = Coordinator(self.study, LEASE, attempts=3)
        for (tag, message), frame in self.coordinator.work(self.now):
            self.answer(tag, message, frame)

    def call(self, message):
        tag = next(self.numbers)
        for ticks in itertools.count():
            if self.replies[tag]:
                return self.replies[tag][0]
            if ticks % (RETRY / TICK) == 0:
                self.send(message, tag)
            yield

    def worker(self):
        """Yields once a tick. Its results are noisy, so no two runs of a design agree."""
        name = f"worker-{next(self.numbers)}"
        for number in itertools.count():
            reply = yield from self.call(
                {"op": "ask", "worker": name, "request": f"{name}-{number}"}
            )
            if reply["done"]:
                return
            for candidate in reply["candidates"]:
                for ticks in range(self.rng.choice([1, 4, 60])):
                    if ticks % 5 == 4:
                        self.send({"op": "heartbeat", "worker": name, "ids": [candidate["id"]]})
                    yield
                outputs = beam(**candidate["values"]) | {"mass": self.rng.random()}
                result = candidate | {"outputs": outputs}
                yield from self.call({"op": "tell", "worker": name, "results": [result]})


@pytest.mark.parametrize("seed", range(12))
def test_the_budget_is_spent_exactly_and_each_result_is_stored_once(seed, tmp_path):
    world = World(seed, tmp_path / "s.clia")
    workers = [world.worker() for _ in range(WORKERS)]
    while workers or world.in_flight:
        assert world.now < 5000, "the study has stalled"
        world.tick()
        if workers and world.rng.random() < 0.03:
            workers[world.rng.randrange(len(workers))] = world.worker()  # One dies, one joins.
        workers = [worker for worker in workers if next(worker, "ended") != "ended"]
    with world.study as study:
        history = study.history
        assert (study.done, study.counts.issued, len(history)) == (True, BUDGET, BUDGET)
    succeeded = {row["id"]: [row["mass"]] for row in history if row["status"] != "failed"}
    assert succeeded == {id: [it["mass"] for it in runs] for id, runs in world.stored.items()}
    assert set(succeeded) == world.acknowledged
    assert any(candidates[0]["attempt"] > 1 for candidates in world.given.values())
