"""A long log is read in blocks: to the same values, in memory that does not grow with it."""

import random
import re
import tracemalloc

import pytest

from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Real
from clia_asktell.simulators.errors import RunError
from clia_asktell.simulators.outputs import logs, output_file
from clia_asktell.simulators.outputs.encoding import decode_output
from clia_asktell.simulators.outputs.output_file import OutputFile
from clia_asktell.simulators.outputs.reader import OutputReader
from clia_asktell.simulators.spec import SimulatorSpec


def read(folder, **where):
    table = {"command": "sim", "results": "stdout.log", "outputs": {"mass": where}}
    reader = OutputReader(
        SimulatorSpec.model_validate(table), Problem({"x": Real(0, 1)}, {"mass": "min"}), []
    )
    return dict(reader.read(folder, {}))["mass"].value


def refused(folder):
    with pytest.raises(RunError, match="diverged"):
        logs.refuse_if_said("diverged", folder, None)
    return 7


@pytest.mark.parametrize(
    ("top", "line", "end", "reading"),
    [
        ("", "residual_{} = 0.5\n", "Mass = 7\n", read),
        ("", "step = {}, mass = 1\n", "mass = 7", lambda at: read(at, take="last")),
        ("", "MASS {}e-9\r\n", "MASS 7", lambda at: read(at, pattern=r"MASS (\S+)", take="max")),
        ("t,mass\n", "{},7\n", "", lambda at: read(at, column="mass", take="mean")),
        ("", "step {}\r", "diverged\n", refused),
        ("", "{} ....... ", "\nmass = 7\n", read),
    ],
    ids=["names", "values", "pattern", "table", "fail_on", "one line"],
)
def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch, top, line, end, reading):
    monkeypatch.setattr(output_file, "BLOCK", 2**11)
    monkeypatch.setattr(output_file, "_LONGEST_LINE", 2**13)
    monkeypatch.setattr("clia_asktell.text.layout.keys._NAMES_SEARCHED", 100)
    (tmp_path / "stderr.log").touch()
    peaks = []
    for count in (3_000, 24_000):
        (tmp_path / "stdout.log").write_text(top + "".join(map(line.format, range(count))) + end)
        tracemalloc.start()
        try:
            assert reading(tmp_path) == 7
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert peaks[1] < peaks[0] + 20_000


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "pattern",
    [
        r"^m (\d+)$",
        r"é.*\s+m (\d+)",
        r"(?<=m )(\d+)\s*\Z",
        r"\Am (\d+)",
        r"(?s)é.*m (\d+)",
        r"é[\s\S]*m (\d+)",
        r"é(?:.*\n)*m (\d+)",
    ],
)
def test_blocks_give_the_matches_of_the_whole_text(tmp_path, monkeypatch, pattern, encoding):
    monkeypatch.setattr(output_file, "BLOCK", 64)
    rng = random.Random(1)
    for _ in range(10):
        lines = [rng.choice(["m {}", "é {}", "", "x m {}"]).format(n) for n in range(600)]
        ends = rng.choices(["\n", "\r\n", "\r\r\n", "\r"], k=len(lines))
        data = "".join(["m 1\n", *map(str.__add__, lines, ends), "m 2\n"]).encode(encoding)
        (tmp_path / "log").write_bytes(data)
        file, text = OutputFile(tmp_path, "log", None), decode_output(data, None)
        assert "".join(file.blocks()) == text
        assert [it[1] for it in file.matches(pattern)] == re.findall(pattern, text, re.MULTILINE)
