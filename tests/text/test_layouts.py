"""Random tables in random layouts: each is read right or refused, and none gives a wrong number."""

import random
from contextlib import suppress

import pytest
from support.layouts import damaged, random_table

from clia_asktell import InputError
from clia_asktell.sheets.measured import read_measured
from clia_asktell.text.errors import ReadError
from clia_asktell.text.layout.choosing import TableChoice
from clia_asktell.text.layout.headers import Hints


def column(text, name):
    choice = TableChoice(lambda: [text], lambda table: table.has(name), Hints([name]))
    place = choice.table.place(name)
    return [row[place] for row in choice.rows()]


def test_no_layout_gives_a_wrong_number():
    refused = 0
    for seed in range(1500):
        rng = random.Random(seed)
        written = random_table(rng)
        name = rng.choice(list(written.columns))
        try:
            assert list(map(float, column(written.text, name))) == written.columns[name], seed
        except ReadError:
            refused += 1
            # Only these leave room for a second reading.
            assert {"'wrapped'", "interrupted", "summary"} & set(written.traits), seed
    assert refused < 75


def test_a_damaged_table_is_read_or_refused():
    read = 0
    for seed in range(500):
        rng = random.Random(seed)
        text = damaged(random_table(rng).text, rng)
        with suppress(ReadError):
            assert len(column(text, "time")) <= len(text.split()), seed
            read += 1
    assert 0 < read < 500


@pytest.mark.parametrize(
    "content",
    [
        b"frequency,zdb\n1000,-1.5\n2000,2.25\n",
        "Sweep 3, B\r\nFrequency (kHz);ZdB;N\r\n1,0;-1,5;\r\n2,0;2,25;\r\n3,0;;\r\n".encode(
            "utf-16"
        ),
        b'"frequency"\t"zdb"\nHz\tdB\n"1,000.0"\t-1.5\n"2,000.0"\t2.25\nMean\t0.375\n',
        b"! analyser\n! frequency zdb\n1.0E3 -1.5\n2.0E3 2.25\nEND\n",
        b'"frequency\n(kHz)",note,zdb\n1,"two\nlines",-1.5\n2,,2.25\n',
    ],
    ids=range(5),
)
def test_measured_data_is_read_as_labs_save_it(tmp_path, content):
    (tmp_path / "m.csv").write_bytes(content)
    found = read_measured(tmp_path / "m.csv", "frequency", "zdb", units=("Hz", None))
    assert [it.tolist() for it in found] == [[1000, 2000], [-1.5, 2.25]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("f;z\n1,250;3\n", "could be 1.250 or 1250"),
        ("f,z\n1,2\n2,over\n", "'over' is not"),
        ("f,y\n1,2\n", "no column 'z'"),
    ],
)
def test_doubtful_measured_data_is_refused(tmp_path, text, message):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_measured(tmp_path / "m.csv", "f", "z")
