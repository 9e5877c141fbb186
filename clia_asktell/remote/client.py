"""The optimizer's ask and tell, against a server."""

import itertools
import math
import os
import socket
import threading
import weakref
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, Self, overload
from uuid import uuid4

import numpy as np

from clia_asktell.atomic_file import FilePath
from clia_asktell.engine.batch import Batch
from clia_asktell.engine.records.events import Told
from clia_asktell.engine.records.result import options_of
from clia_asktell.engine.telling.arguments import (
    Earlier,
    is_one_id,
    read_failure,
    read_one_id,
    read_results,
)
from clia_asktell.engine.telling.receipts import Receipt
from clia_asktell.errors import CliaError, InputError
from clia_asktell.problem.design_space.designs import read_fixed
from clia_asktell.problem.numbers import finite, whole
from clia_asktell.problem.problem import Problem
from clia_asktell.remote.address import parse_server_address
from clia_asktell.remote.errors import RemoteError, UnreachableError, error_of
from clia_asktell.remote.heartbeat import HeartbeatThread
from clia_asktell.remote.keys import KeyPath, load_client_keys
from clia_asktell.remote.link import Link, Wait
from clia_asktell.remote.protocol import FEATURES, MAX_BATCH, Message, those_set
from clia_asktell.remote.status import Status

TIMEOUT = 600.0  # Seconds: long enough for the server's machine to restart.
# How long to try a server that may well have gone: after the end, or when leaving.
_BRIEF_WAIT_SECONDS = 3.0
_client_numbers = itertools.count(1)


class Client:
    """Asks a server for designs and tells it the results, as if it were an `Optimizer`.

    Every call is repeated until the server answers. A thread renews the leases of the designs that
    were asked for and not yet told, until the client is closed.

    Any call that needs the server raises `UnreachableError` when `timeout` runs out or `stop` is
    set. It raises `RefusedError` if the keys do not match, and `RemoteError` after `close`.

    Example:
        ```python
        with Client("tcp://127.0.0.1:5555") as client:
            while not client.done:
                batch = client.ask(4)
                for candidate in batch:
                    client.tell(candidate.id, simulate(**candidate.values))
                if not batch:
                    time.sleep(client.retry_after)  # the rest is out with other workers
        ```

    Args:
        address: Where the server listens, such as "tcp://node1:5555".
        keys: A client's file made by `clia keys`.
        name: How the server's status names this client. The default is from host and process.
        timeout: Seconds of silence after which a call raises, by default 600. None waits for ever.
        stop: Set it to make a waiting call raise.

    Attributes:
        retry_after: Seconds that the server suggests waiting after an empty batch.

    Raises:
        InputError: The address, the key file or the timeout cannot be used.
    """

    def __init__(
        self,
        address: str,
        *,
        keys: KeyPath | None = None,
        name: str | None = None,
        timeout: float | None = TIMEOUT,
        stop: threading.Event | None = None,
    ) -> None:
        if timeout is not None and finite(timeout, "The timeout") <= 0:
            raise InputError(f"The timeout must be above zero, or None; got {timeout}.")
        server = parse_server_address(address)
        client_keys = load_client_keys(keys) if keys else None
        self.name = name or f"{socket.gethostname()}-{os.getpid()}-{next(_client_numbers)}"
        self.timeout = timeout
        self._stop = stop
        self.retry_after = 1.0
        self._lock = threading.Lock()
        self._has_asked = False
        self._description: tuple[Problem, int] | None = None
        # Sent back with each result, for the server to check that the id is its own.
        self._issued: dict[int, Message] = {}
        self._link = Link(server, client_keys)
        self._heartbeat = HeartbeatThread(server, client_keys, self.name)
        self._shut_down = weakref.finalize(
            self, _shut_down, self._heartbeat, self._link, os.getpid()
        )

    def ask(self, n: int | None = None, *, fixed: Mapping[str, object] | None = None) -> Batch:
        """Take designs from the server, and hold them until they are told.

        Args:
            n: How many designs are wanted. None asks for one population.
            fixed: Values that every design of this batch must have, by name.

        Returns:
            Up to `n` designs. The batch is empty if the study is done, and also while all the
                remaining designs are out with other workers: `done` tells the two apart.

        Raises:
            InputError: `n` is negative or not whole, or no design can have the fixed values.
        """
        problem, population_size = self._described()
        n = population_size if n is None else whole(n, "The number of designs", 0)
        numbers = read_fixed(problem.variables, fixed)
        pairs = enumerate(problem.variables.items())
        values = {name: it.value_of(numbers[at]) for at, (name, it) in pairs if at in numbers}
        request = {
            "op": "ask",
            **those_set(fixed=values, features=list(problem.fidelities and FEATURES)),
        }
        candidates: list[Message] = []
        while wanted := min(n - len(candidates), MAX_BATCH):
            self._has_asked = True
            reply = self._call_unless_over(request | {"n": wanted, "request": uuid4().hex})
            if reply is None:
                break
            self.retry_after = reply["retry_after"]
            self._heartbeat.hold([it["id"] for it in reply["candidates"]], reply["lease_seconds"])
            candidates += reply["candidates"]
            if len(reply["candidates"]) < wanted:
                break
        self._issued.update((it["id"], it["values"]) for it in candidates)
        for oldest in list(itertools.islice(self._issued, max(0, len(self._issued) - MAX_BATCH))):
            del self._issued[oldest]
        try:
            return _batch(problem, candidates)
        except (KeyError, ValueError):  # The server was restarted with a revised problem.
            self._description = None
            return _batch(self.problem, candidates)

    @overload
    def tell(
        self,
        ids: int,
        outputs: Any,
        *,
        x: Any = None,
        folder: Any = None,
        partial: Any = False,
        infeasible: Any = None,
        seconds: Any = None,
    ) -> Receipt: ...
    @overload
    def tell(
        self,
        ids: Iterable[int],
        outputs: Any,
        *,
        x: Any = None,
        folder: Any = None,
        partial: Any = False,
        infeasible: Any = None,
        seconds: Any = None,
    ) -> list[Receipt]: ...
    def tell(
        self,
        ids: int | Iterable[int],
        outputs: Any,
        *,
        x: Any = None,
        folder: Any = None,
        partial: Any = False,
        infeasible: Any = None,
        seconds: Any = None,
    ) -> Receipt | list[Receipt]:
        """Send the result of one id, or of several. When it returns, the server has stored them.

        Args:
            ids: One id that `ask` gave, or several. If one is refused, none is stored.
            outputs: For each id a dict by name or a row, as for `Optimizer.tell`.
            x: The designs that were really run, if the simulator repaired or snapped them.
            folder: Where each design was run.
            partial: Whether outputs may be missing, as for `Optimizer.tell`.
            infeasible: Why the design was given up, as for `Optimizer.tell`.
            seconds: How long it took, as for `Optimizer.tell`.

        Returns:
            "stored", "duplicate" or "superseded", or a list with one of these for each id.

        Raises:
            UnknownIdError: An id was never issued, or belongs to another study.
            ConflictError: An id already has a different result.
            ResultError: An output is missing or is not a number, or a shape is wrong.
            InputError: The message is over the protocol's limits.
        """
        told = self._read(
            ids, outputs, x, folder=folder, partial=partial, infeasible=infeasible, seconds=seconds
        )
        results, flags = self._identified(told), np.broadcast_to(partial, len(told.ids)).tolist()
        for row, result in enumerate(results):
            result |= those_set(partial=flags[row] and not told.details[result["id"]].error)
            result["outputs"] = _outputs_by_name(self.problem, told, row)
            if told.x is not None:
                result["repaired"] = told.x[row].tolist()
        receipts = self._report(results)
        return receipts[0] if is_one_id(ids) else receipts

    def fail(self, id: int, reason: object = "", *, folder: FilePath | None = None) -> Receipt:
        """Report that a simulation failed.

        Args:
            id: The design's id.
            reason: A text or an exception that says why.
            folder: Where it was run.

        Returns:
            A receipt, as from `tell`.

        Raises:
            UnknownIdError: The id was never issued, or belongs to another study.
            ConflictError: The design has already succeeded, and was not issued again.
            InputError: Several ids were given.
        """
        design_id = read_one_id(id)
        told = read_failure(self.problem, design_id, reason, folder=folder)
        [result] = self._identified(told)
        return self._report([result | {"error": told.details[design_id].error}])[0]

    def add(
        self,
        values: Mapping[str, object],
        outputs: Any = None,
        *,
        folder: FilePath | None = None,
        repeat: bool = False,
        partial: bool = False,
        infeasible: str | None = None,
        seconds: float | Mapping[str, float] | None = None,
        fidelity: str | None = None,
    ) -> int:
        """Add a result from elsewhere, or a design to try next.

        Args:
            values: A value for each variable, by name.
            outputs: The result, as for `tell`. With None, the design is issued next.
            folder: Where it was run.
            repeat: Whether to add it under a new id even if it is there already.
            partial: Whether outputs may be missing, as for `Optimizer.tell`.
            infeasible: Why the design was given up, as for `Optimizer.tell`.
            seconds: How long it took, as for `Optimizer.tell`.
            fidelity: The level that it ran at, or is to run at. None is the last.

        Returns:
            The design's id.

        Raises:
            InputError: A value is missing or out of bounds, or a design to try breaks a rule or
                lies between two steps.
            ResultError: An output is missing or is not a number.
        """
        problem = self.problem
        request: Message = {"op": "add", "values": problem.values_of(problem.row_of(values))}
        request |= those_set(fidelity=fidelity)
        if repeat:  # The server then knows the request again, if it has to be sent twice.
            request |= {"repeat": True, "request": uuid4().hex}
        if outputs is not None:
            told = self._read(
                0, outputs, folder=folder, partial=partial, infeasible=infeasible, seconds=seconds
            )
            request["outputs"] = _outputs_by_name(problem, told, 0)
            is_partial = bool(partial) and not told.details[0].error
            request |= those_set(partial=is_partial, **options_of(told.details[0]))
        return int(self._call(request)["id"])

    @property
    def budget(self) -> int:
        """How many designs the server may issue in all. Assign a larger number to raise it.

        Raises:
            InputError: The assigned budget is lower than the present one.
        """
        return self.status().budget

    @budget.setter
    def budget(self, budget: int) -> None:
        self._call({"op": "budget", "budget": whole(budget, "The budget", 1)})

    @property
    def done(self) -> bool:
        """Whether the study is done. It stays True when the finished server has gone."""
        worker = self.name if self._has_asked else None  # Status lists only those who asked.
        reply = self._call_unless_over({"op": "heartbeat", "worker": worker, "ids": []})
        return reply is None or bool(reply["done"])

    @property
    def problem(self) -> Problem:
        """The server's problem."""
        return self._described()[0]

    def check_problem(self, problem: Problem) -> None:
        """Check that the server has the same variables and outputs. Bounds may differ.

        Args:
            problem: The problem that this worker's simulator is made for.

        Raises:
            InputError: The names of the variables or outputs differ.
        """
        for what, ours, theirs in (
            ("variables", problem.variables, self.problem.variables),
            ("outputs", problem.output_names, self.problem.output_names),
            ("fidelities", problem.fidelities, self.problem.fidelities),
        ):
            if set(ours) != set(theirs):
                raise InputError(
                    f"The server has another study: its {what} are {', '.join(theirs) or 'none'}, "
                    f"and here they are {', '.join(ours) or 'none'}. "
                    "Check the address and the study file."
                )

    def status(self, *, summary: bool = False) -> Status:
        """Ask how the study stands.

        Args:
            summary: Whether to add what `clia status` shows, which takes longer.

        Returns:
            The budget, the counts of designs, and the workers that are alive.
        """
        return Status.from_dict(self._call({"op": "status", "summary": summary}))

    def front(self, size: int | None = None) -> list[dict[str, Any]]:
        """Fetch the Pareto front.

        Args:
            size: Return a well-spread subset of at most this many. None returns the whole front.

        Returns:
            A dict for each design, with "id", "values", "outputs" and, if it has one, "folder".
                A design that ran several times has its mean outputs, "repeats" and "spread".

        Raises:
            InputError: `size` is not a whole number of 1 or more.
        """
        size = None if size is None else whole(size, "The size", 1)
        return list(self._call({"op": "front", "size": size})["front"])

    def probe(self) -> Batch:
        """Fetch a design that has worked before, to test a simulator with. Nothing is issued.

        Returns:
            A batch of that one design, or an empty one if nothing has succeeded yet.
        """
        return _batch(self.problem, self._call({"op": "probe"})["candidates"])

    def close(self, *, give_back: bool = False) -> None:
        """Stop renewing leases, and disconnect. Leaving a `with` block does the same.

        Args:
            give_back: Whether the designs that are not yet told go to other workers at once.
                Otherwise they do when their leases run out.
        """
        if not self._shut_down.alive:
            return
        try:
            self._heartbeat.stop()
            if self._has_asked and not self._heartbeat.heard_done:
                for ids in (self._heartbeat.held() if give_back else []) or [[]]:
                    with suppress(CliaError):
                        request = {"op": "leave", "worker": self.name, "ids": ids}
                        self._link.call(
                            request, give_up=lambda wait: wait.seconds > _BRIEF_WAIT_SECONDS
                        )
        finally:
            self._shut_down()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _described(self) -> tuple[Problem, int]:
        # No cached_property: in Python 3.11 its lock would make all clients wait for one server.
        if self._description is None:
            reply = self._call({"op": "describe"})
            if reply.get("outline"):
                # A server that needs nothing may be too old to know the key.
                known = those_set(features=list(FEATURES) if reply.get("needs") else None)
                reply = self._call({"op": "describe", "full": True, **known})
            self._description = Problem.from_dict(reply["problem"]), reply["population_size"]
        return self._description

    def _read(self, ids: Any, outputs: Any, x: Any = None, **options: Any) -> Told:
        """Only the server knows whether a missing output was told earlier, in a partial result."""
        names = self.problem.output_names

        def earlier(design_id: int) -> Earlier:
            return Earlier(outputs=() if design_id in self._issued else names)

        return read_results(self.problem, ids, outputs, x, earlier=earlier, **options)

    def _identified(self, told: Told) -> list[Message]:
        return [
            {"id": id, "values": self._issued.get(id), **options_of(told.details[id])}
            for id in told.ids.tolist()
        ]

    def _report(self, results: list[Message]) -> list[Receipt]:
        # One result is all or nothing anyway, and its own answer says whether the id is ours.
        reply = self._call({"op": "tell", "results": results, "atomic": len(results) > 1})
        for row in reply["results"]:
            if row.get("code") != "bad_result":  # which the caller may correct and tell again
                self._heartbeat.drop([row["id"]])
            if row["status"] == "rejected":
                raise error_of(row["code"], row["message"])
            self._issued.pop(row["id"], None)
        return [row["status"] for row in reply["results"]]

    def _call(self, request: Message) -> Message:
        request = {"worker": self.name, **request}
        with self._lock:
            try:
                reply = self._link.call(request, self._give_up)
            except RemoteError:
                self._has_asked = False  # `close` then does not wait to send "leave".
                raise
        self._heartbeat.heard_done = reply.get("done", self._heartbeat.heard_done)
        return reply

    def _call_unless_over(self, request: Message) -> Message | None:
        """None if the study was done and its server has gone."""
        try:
            return self._call(request)
        except UnreachableError:
            if self._heartbeat.heard_done:
                return None
            raise

    def _give_up(self, wait: Wait) -> bool:
        if self._stop and self._stop.is_set() and wait.seconds > _BRIEF_WAIT_SECONDS:
            return True
        limit = _BRIEF_WAIT_SECONDS if self._heartbeat.heard_done else self.timeout
        return limit is not None and wait.silence > limit


def _outputs_by_name(problem: Problem, told: Told, row: int) -> Message:
    named = dict(zip(problem.output_names, told.outputs[row].tolist(), strict=True))
    details = told.details[int(told.ids[row])]
    if details.error is None:
        named = {name: value for name, value in named.items() if not math.isnan(value)}
    elif not (named and np.isfinite(told.outputs[row]).all()):
        named["failure_reason"] = details.error
    curves = {
        name: values.tolist()
        if problem.curves[name] is not None
        else [axis.tolist(), values.tolist()]
        for name, (axis, values) in (details.curves or {}).items()
    }
    return named | (details.extras or {}) | curves


def _batch(problem: Problem, candidates: list[Message]) -> Batch:
    x = np.empty((len(candidates), len(problem.variables)))
    for column, (name, variable) in enumerate(problem.variables.items()):
        values = [candidate["values"][name] for candidate in candidates]
        x[:, column] = list(map(variable.built_number_of, values)) if variable.labels else values
    ids = np.array([candidate["id"] for candidate in candidates], dtype=np.int64)
    attempts = np.array([it["attempt"] for it in candidates], dtype=np.int64)
    levels = np.array([problem.level_of(it.get("fidelity")) for it in candidates], dtype=np.int8)
    return Batch(problem, ids, x, attempts, levels)


def _shut_down(heartbeat: HeartbeatThread, link: Link, pid: int) -> None:
    if os.getpid() == pid:  # A forked child must leave its parent's sockets alone.
        heartbeat.stop()
        link.close()
