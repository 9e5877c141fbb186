"""Encryption, and who is let in."""

import shutil
import stat
from pathlib import Path

import pytest
import zmq
from support.engine import beam, beam_optimizer
from support.service import PATIENCE, bare_socket, serving

from clia_asktell import CliaError, Client, InputError, work
from clia_asktell.remote.keys import load_client_keys, load_server_keys, make_keys


@pytest.fixture
def keys(tmp_path):
    return make_keys(tmp_path / "keys").parent


def test_a_worker_with_a_listed_key_finishes_the_study(keys):
    optimizer = beam_optimizer(budget=5)
    with serving(optimizer, keys=keys) as address:
        work(beam, address, keys=keys / "worker.key")
    assert optimizer.counts.succeeded == 5


def test_keys_are_private_and_never_replaced(keys):
    files = {path: path.read_bytes() for path in keys.rglob("*.*")}
    assert len(files) == 3
    assert all(stat.S_IMODE(path.stat().st_mode) & 0o077 == 0 for path in [keys, *files])
    with pytest.raises(InputError, match="left as it is"):
        make_keys(keys)
    make_keys(keys, "second")
    assert all(path.read_bytes() == content for path, content in files.items())


@pytest.mark.parametrize("name", ["../worker", "server", "Server", "", "a b"])
def test_a_client_name_cannot_reach_other_files(keys, name):
    with pytest.raises(InputError, match="cannot name a client"):
        make_keys(keys, name)


def test_a_refused_client_learns_why_and_gets_nothing(keys, tmp_path, caplog):
    optimizer = beam_optimizer()
    unlisted = make_keys(keys, "former")
    (keys / "allowed" / "former.pub").unlink()
    causes = {None: "only clients with a key", unlisted: "not listed"}
    causes[make_keys(tmp_path / "other")] = "made for another server"
    with serving(optimizer, keys=keys) as address:
        for key, cause in causes.items():
            with Client(address, keys=key) as client, pytest.raises(CliaError, match=cause):
                client.ask(1)
    assert optimizer.counts.issued == 0
    assert "Refused a client at 127.0.0.1" in caplog.text


def test_knowing_the_public_key_of_the_server_is_not_enough(keys):
    optimizer = beam_optimizer()
    public, secret = zmq.curve_keypair()
    with (
        serving(optimizer, keys=keys) as address,
        zmq.Context.instance().socket(zmq.DEALER) as stranger,
        stranger.get_monitor_socket(zmq.EVENT_HANDSHAKE_FAILED_AUTH) as refusals,
    ):
        stranger.linger, stranger.curve_serverkey = 0, load_server_keys(keys).public
        stranger.curve_publickey, stranger.curve_secretkey = public, secret
        stranger.connect(address)
        stranger.send(b'{"v": 1, "op": "ask"}')
        assert refusals.poll(1000 * PATIENCE)
        assert not stranger.poll(200)
        stranger.disable_monitor()
    assert optimizer.counts.issued == 0


def test_a_client_with_keys_does_not_talk_to_a_server_without(keys):
    with (
        serving(beam_optimizer()) as address,
        Client(address, keys=keys) as client,
        pytest.raises(CliaError, match=r"does not use keys|uses none"),
    ):
        client.ask(1)


def test_a_new_key_works_without_a_restart_beside_a_damaged_one(keys):
    (keys / "allowed" / "damaged.pub").write_bytes(b"\0\xff = [")
    with serving(beam_optimizer(), keys=keys) as address:
        late = load_client_keys(make_keys(keys, "late"))
        curve = {"curve_serverkey": late.server, "curve_publickey": late.public}
        with bare_socket(address, **curve, curve_secretkey=late.secret) as link:
            link.send_json({"v": 1, "op": "describe"})
            assert link.recv_json()["ok"]


def test_wrong_key_files_are_explained(keys):
    worker = keys / "worker.key"
    with pytest.raises(InputError, match="takes the folder"):
        load_server_keys(keys / "server.key")
    with pytest.raises(InputError, match="needs its own file"):
        load_client_keys(keys / "server.key")
    with pytest.raises(InputError, match="clia keys"):
        load_client_keys(keys / "missing.key")
    worker.chmod(0o644)
    with pytest.raises(InputError, match="chmod 600"):
        load_client_keys(worker)
    worker.write_text(worker.read_text().replace("version = 1", "version = 2"))
    with pytest.raises(InputError, match="newer version"):
        load_client_keys(worker)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_key_file_of_version_1_is_read_also_after_a_trip_through_windows(tmp_path, encoding):
    path = Path(shutil.copy(Path(__file__).parents[1] / "data" / "client-v1.key", tmp_path))
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    path.chmod(0o600)
    assert load_client_keys(path).public == b"Yne@$w-vo<fVvi]a<NY6T1ed:M$fCG*[IaLV{hID"
