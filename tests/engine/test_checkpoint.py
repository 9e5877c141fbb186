import os
import pickle
import subprocess
import sys
import time

import msgpack
import pytest
from support.engine import beam_optimizer, run

from clia_asktell import CheckpointError, Optimizer


@pytest.fixture(scope="module")
def data():
    return run(beam_optimizer(20)).to_bytes()


def refusal(path, content):
    path.write_bytes(content)
    with pytest.raises(CheckpointError) as caught:
        Optimizer.load(path)
    assert path.read_bytes() == content
    assert str(path) in str(caught.value)
    return str(caught.value).replace(str(path), "")


def test_a_file_cut_anywhere_is_called_truncated(data, tmp_path):
    for length in [*range(130), len(data) // 2, len(data) - 1]:
        assert "truncated" in refusal(tmp_path / "run", data[:length])


def test_no_changed_byte_goes_unnoticed(data, tmp_path):
    for place in [*range(110), *range(110, len(data), 97)]:
        damaged = bytearray(data)
        damaged[place] ^= 0x41
        message = refusal(tmp_path / "run", bytes(damaged))
        assert place < 110 or "corrupted" in message
    assert "corrupted" in refusal(tmp_path / "run", data + b"\n")


@pytest.mark.parametrize(
    "content", [b"id,mass\n", b"{", pickle.dumps({"a": 1}), msgpack.packb({"format": "other"})]
)
def test_a_foreign_file_is_called_so(content, tmp_path):
    assert "not a CLIA checkpoint" in refusal(tmp_path / "run", content)


def test_a_newer_file_asks_for_an_upgrade(data, tmp_path):
    newer = msgpack.packb(msgpack.unpackb(data) | {"version": 99})
    assert "newer" in refusal(tmp_path / "run", newer)


def test_missing_files_and_folders_are_named(tmp_path):
    with pytest.raises(CheckpointError, match=r"Cannot read.*absent"):
        Optimizer.load(tmp_path / "absent")
    with pytest.raises(CheckpointError, match=r"Cannot write.*absent"):
        beam_optimizer().save(tmp_path / "absent" / "run")


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX limits on file size")
def test_a_failed_write_leaves_the_earlier_file(data, tmp_path):
    path = tmp_path / "run"
    path.write_bytes(data)
    code = (
        "import resource, sys; from clia_asktell import Optimizer\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))\n"
        "Optimizer.load(sys.argv[1]).save(sys.argv[1])"
    )
    result = subprocess.run(
        [sys.executable, "-B", "-c", code, path], capture_output=True, text=True
    )
    assert "Cannot write the checkpoint" in result.stderr
    assert path.read_bytes() == data
    assert list(tmp_path.iterdir()) == [path]


def test_a_kill_while_saving_leaves_a_whole_file(data, tmp_path):
    path = tmp_path / "run"
    path.write_bytes(data)
    code = (
        "import sys; from clia_asktell import Optimizer\n"
        "optimizer = Optimizer.load(sys.argv[1]); print(flush=True)\n"
        "for _ in range(100_000): optimizer.save(sys.argv[1])"
    )
    for pause in (0.01, 0.03, 0.07):
        with subprocess.Popen([sys.executable, "-c", code, path], stdout=subprocess.PIPE) as saver:
            saver.stdout.readline()
            time.sleep(pause)
            saver.kill()
        assert path.read_bytes() == data
