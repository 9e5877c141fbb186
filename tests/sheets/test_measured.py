"""Measured data in a workbook, whose cells may be numbers or text."""

import pytest

from clia_asktell import InputError
from clia_asktell.sheets.measured import read_measured
from clia_asktell.sheets.reading.workbook import workbook_bytes


def read(folder, rows, **options):
    pytest.importorskip("openpyxl")
    (folder / "lab.xlsx").write_bytes(workbook_bytes([["f", "z", "remark"], *rows]))
    return [it.tolist() for it in read_measured(folder / "lab.xlsx", "f", "z", **options)]


@pytest.mark.parametrize("decimal", [None, ".", ","])
def test_a_cell_that_is_a_number_needs_no_decimal_mark(tmp_path, decimal):
    rows = [["Hz", "ohm", "-"], [1.125, -2.5], [20, 1.375]]
    assert read(tmp_path, rows, decimal=decimal) == [[1.125, 20], [-2.5, 1.375]]


def test_a_number_that_is_typed_as_text_is_not_guessed(tmp_path):
    rows = [[15.5, "-2"], ["20.000", 3]]
    with pytest.raises(InputError, match=r"could be 20\.000 or 20000"):
        read(tmp_path, rows)
    assert read(tmp_path, rows, decimal=",") == [[15.5, 20000], [-2, 3]]
