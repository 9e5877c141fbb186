"""`serve` and `Client` over real sockets."""

import threading
import time

import msgpack
import pytest
import zmq
from support.curves import AXIS, sweep, swept
from support.engine import BEAM, PLAIN, beam, beam_optimizer, run, tell_all
from support.service import (
    ANY_PORT,
    PATIENCE,
    bare_socket,
    exchange,
    in_thread,
    reserved_address,
    serving,
    wait_until,
)

from clia_asktell import (
    CliaError,
    Client,
    InputError,
    Optimizer,
    Problem,
    Settings,
    Study,
    serve,
    work,
)
from clia_asktell.engine.proposers.surrogate import SurrogateSearch
from clia_asktell.remote import link
from clia_asktell.remote.address import parse_address
from clia_asktell.remote.protocol import MAX_FRAME_BYTES, MAX_REQUEST_BYTES
from clia_asktell.remote.serving.presence import find_server


def test_a_client_reads_the_front_until_it_is_closed():
    served = beam_optimizer(budget=20)
    with serving(served) as address, Client(address) as client:
        assert [row["id"] for row in run(client).front()] == served.front().ids.tolist()
    with pytest.raises(CliaError, match="closed"):
        client.front()


def test_readers_of_a_study_find_its_server_and_workers_while_it_runs(tmp_path):
    def found():
        with Study.open(study.path, read_only=True) as reader:
            return find_server(reader)

    with Study.create(tmp_path / "s.clia", BEAM, budget=5, settings=PLAIN) as study:
        with serving(study) as address, Client(address, name="node7") as client:
            assert found().address == address
            client.ask(1)
            [worker] = wait_until(lambda: found().workers)
            assert (worker.name, worker.ids) == ("node7", [1])
        assert found() is None


def test_a_client_that_only_looks_is_no_worker():
    with serving(beam_optimizer()) as address, Client(address) as client:
        client.budget = 200
        client.add({"thickness": 2.5, "ribs": 4, "alloy": "steel"})
        assert not client.done
        status = client.status()
    assert (status.budget, status.queued, status.workers) == (200, 1, ())


@pytest.mark.parametrize(
    ("kind", "options"), [(zmq.REQ, {}), (zmq.REQ, {"req_correlate": 1}), (zmq.DEALER, {})]
)
def test_a_bare_socket_is_a_client(kind, options):
    with serving(beam_optimizer(budget=1)) as address, bare_socket(address, kind, **options) as it:
        it.send(b"nonsense")
        assert it.recv_json()["error"]["code"] == "bad_request"
        it.send(msgpack.packb({"v": 1, "op": "ask"}))
        [candidate] = msgpack.unpackb(it.recv())["candidates"]
        result = {"id": candidate["id"], "outputs": beam(**candidate["values"])}
        assert exchange(it, "tell", results=[result]) == {
            "ok": True,
            "results": [{"id": 1, "status": "stored"}],
            "done": True,
        }


def test_oversized_and_split_messages_leave_the_server_running():
    with serving(beam_optimizer()) as address, bare_socket(address) as it:
        it.send_multipart([b"{", b"}"])
        assert "one frame" in it.recv_json()["error"]["message"]
        it.send(b"{" * (MAX_REQUEST_BYTES + 1))
        assert it.recv_json()["error"]["code"] == "too_large"
        with it.get_monitor_socket(zmq.EVENT_DISCONNECTED) as hang_ups:
            it.send(b"{" * (MAX_FRAME_BYTES + 1))
            assert hang_ups.poll(1000 * PATIENCE)
            it.disable_monitor()
        with Client(address) as client:
            assert len(client.ask(1)) == 1


def test_serve_returns_when_done_and_the_client_still_knows(monkeypatch):
    monkeypatch.setattr("clia_asktell.remote.serving.server._SHORTEST_GRACE_SECONDS", 0)
    monkeypatch.setattr("clia_asktell.remote.client._BRIEF_WAIT_SECONDS", 0.2)
    optimizer = beam_optimizer(budget=5)
    with reserved_address() as address, Client(address) as client:
        server = in_thread(serve, optimizer, address)
        tell_all(client, client.ask(5))
        server.result(PATIENCE)
        assert optimizer.done
        assert client.done


def test_progress_is_reported_in_the_thread_that_serves():
    optimizer, stop, seen = beam_optimizer(budget=3), threading.Event(), []

    def note(status):
        seen.append((status.succeeded, optimizer.counts.succeeded, threading.current_thread()))
        if status.done:
            stop.set()

    serve(
        optimizer,
        ANY_PORT,
        stop=stop,
        on_progress=note,
        on_ready=lambda a: in_thread(work, beam, a),
    )
    assert set(seen) == {(count, count, threading.current_thread()) for count in range(4)}


def test_a_client_says_what_it_waits_for_and_then_gives_up(monkeypatch, caplog):
    monkeypatch.setattr(link, "_SILENCE_TO_MENTION", 0)
    with (
        reserved_address() as address,
        Client(address, timeout=0.5) as client,
        pytest.raises(CliaError, match=f"No answer from the server at {address}"),
    ):
        client.ask(1)
    assert f"Waiting for the server at {address}" in caplog.text


def test_a_client_that_waits_for_its_server_does_not_hold_up_another(monkeypatch, caplog):
    monkeypatch.setattr(link, "_SILENCE_TO_MENTION", 0)
    with reserved_address() as down, Client(down) as waiting:
        problem = in_thread(lambda: waiting.problem)
        wait_until(lambda: "Waiting for" in caplog.text)
        with serving(beam_optimizer()) as address, Client(address) as client:
            assert in_thread(client.ask, 1).result(PATIENCE)
        with serving(beam_optimizer(), down):
            assert problem.result(PATIENCE) == BEAM


def test_a_client_follows_a_problem_that_gained_a_choice_over_a_restart():
    optimizer, design = beam_optimizer(), {"thickness": 2.0, "ribs": 3, "alloy": "titanium"}
    wider = BEAM.to_dict()
    wider["variables"][2]["choices"] = ["steel", "aluminium", "titanium"]
    with reserved_address() as address, Client(address) as client:
        with serving(optimizer, address):
            assert client.problem == BEAM
        optimizer.revise(Problem.from_dict(wider))
        optimizer.add(design)
        with serving(optimizer, address):
            assert client.ask(1).values == [design]
            client.close()


def test_another_program_on_the_port_is_named_as_such():
    with zmq.Context.instance().socket(zmq.REP) as other:
        other.bind(ANY_PORT)
        with Client(other.last_endpoint.decode()) as client:
            call = in_thread(client.status)
            other.recv_multipart()
            other.send(b"hello")
            assert "no clia server" in str(call.exception(PATIENCE))


def test_while_the_models_are_fitted_the_server_answers_and_no_lease_expires(monkeypatch, caplog):
    optimizer = Optimizer(BEAM, 40, seed=1, settings=Settings(surrogate=True))
    tell_all(optimizer, optimizer.ask(12))
    [running] = optimizer.ask(1)
    fitting, enough, propose = threading.Event(), threading.Event(), SurrogateSearch.propose

    def propose_slowly(*arguments):
        fitting.set()
        enough.wait(PATIENCE)
        return propose(*arguments)

    monkeypatch.setattr(SurrogateSearch, "propose", propose_slowly)
    lease = 0.5
    with (
        serving(optimizer, lease_seconds=lease) as address,
        bare_socket(address) as silent,
        bare_socket(address) as asker,
        bare_socket(address) as watcher,
    ):
        exchange(silent, "heartbeat", worker="silent", ids=[running.id])
        asker.send_json({"v": 1, "op": "ask", "worker": "asker"})
        assert fitting.wait(PATIENCE)
        for _ in range(6):
            time.sleep(lease / 2)
            assert exchange(watcher, "status")["pending"] == 1
            assert exchange(watcher, "describe")["ok"]
            assert exchange(watcher, "heartbeat", ids=[])["ok"]
        # This worker sent nothing during the fit, as if its own request had been waiting too.
        result = {"id": running.id, "outputs": beam(**running.values)}
        enough.set()
        assert asker.recv_json()["candidates"][0]["id"] == running.id + 1
        assert [it["id"] for it in exchange(watcher, "ask")["candidates"]] == [running.id + 2]
        assert exchange(silent, "tell", results=[result])["results"][0]["status"] == "stored"
    assert f"design {running.id} fell silent" not in caplog.text


def test_a_client_does_not_time_out_on_a_server_that_is_busy(monkeypatch):
    monkeypatch.setattr(link, "_PING_SECONDS", 0.05)
    optimizer = beam_optimizer()
    ask = optimizer.ask
    monkeypatch.setattr(optimizer, "ask", lambda n: time.sleep(2.5) or ask(n))
    with serving(optimizer) as address, Client(address, timeout=1.5) as client:
        assert client.ask(2).ids.tolist() == [1, 2]
    assert optimizer.counts.issued == 2  # although the request was repeated


def test_a_client_keeps_its_leases_until_it_is_closed():
    with serving(beam_optimizer(budget=1), lease_seconds=1) as address, Client(address) as other:
        with Client(address) as holder:
            holder.ask(1)
            time.sleep(2)
            assert not other.ask(1)
        assert wait_until(lambda: other.ask(1))[0].attempt == 2


@pytest.mark.parametrize(
    "bind", ["tcp://*:*", "tcp://0.0.0.0:*", "tcp://[::]:*", "tcp://eth0:*", "tcp://127.0.0.1.x:*"]
)
def test_only_loopback_counts_as_local(bind):
    assert not parse_address(bind).is_local


@pytest.mark.parametrize("bind", ["localhost:5555", "tcp://127.0.0.2:*", "tcp://[::1]:5555"])
def test_loopback_has_several_spellings(bind):
    assert parse_address(bind).is_local


def test_a_bind_beyond_loopback_needs_keys_or_trust(monkeypatch):
    monkeypatch.setattr("clia_asktell.remote.address.Address.is_local", False)
    with pytest.raises(InputError, match=r"--keys.*--trust-network"):
        serve(beam_optimizer(), ANY_PORT)
    with serving(beam_optimizer(), trust_network=True) as address, Client(address) as client:
        assert client.ask(1)


@pytest.mark.parametrize("text", ["", "5555", "http://host:80", "tcp://host", "tcp://h:99999", 5])
def test_a_mistyped_address_is_explained(text):
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        parse_address(text)


def test_a_taken_port_is_explained():
    with serving(beam_optimizer()) as address, pytest.raises(CliaError, match="another port"):
        serve(beam_optimizer(), address)


def test_an_ipc_address_never_replaces_a_file(tmp_path):
    (tmp_path / "results.csv").write_text("precious")
    with pytest.raises(InputError, match="would delete"):
        serve(beam_optimizer(), f"ipc://{tmp_path}/results.csv")
    assert (tmp_path / "results.csv").read_text() == "precious"


@pytest.mark.parametrize("axis", [AXIS, None])
def test_a_worker_sends_curves_and_one_that_is_too_old_for_them_is_refused(axis):
    served = Optimizer(swept(axis), 4, seed=1)
    with serving(served) as address:
        with bare_socket(address) as socket:
            reply = exchange(socket, "describe", full=True)
        assert "has curves, which this worker is too old for" in reply["error"]["message"]
        work(lambda a, b: sweep(a, b) | {"gain": (AXIS, a * AXIS)}, address)
    history = served.history
    assert history.curves["gain"] == pytest.approx(history.x[:, :1] * AXIS)
    assert history.outputs[:, 0] == pytest.approx(1.5 * history.x[:, 0])
