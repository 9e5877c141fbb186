import pytest

from clia_asktell.text.encodings import marked_encoding
from clia_asktell.text.matching import find_match, folded
from clia_asktell.text.numbers import parse_number


@pytest.mark.parametrize(
    ("text", "typed", "printed"),
    [
        (" 2.5e3 ", 2500, 2500),
        ("1.5D3", None, 1500),
        ("1.0-100", None, 1e-100),
        ("\N{MINUS SIGN}2", None, -2),
        ("1_000", 1000, None),
        ("1,5", None, None),
        ("nan", None, None),
        ("1e999", None, None),
    ],
)
def test_typed_and_printed_numbers_have_their_own_spellings(text, typed, printed):
    assert (parse_number(text), parse_number(text, printed=True)) == (typed, printed)


def test_with_a_decimal_comma_a_point_is_refused():
    assert [parse_number(text, decimal=",") for text in ("1,5", "1.500")] == [1.5, None]


def test_an_exact_match_wins_and_an_ambiguous_one_is_none():
    found = [find_match(text, ["Ab", "aB", "C d"], folded) for text in ("aB", "ab", "c  D")]
    assert found == ["aB", None, "C d"]


def test_zero_padding_in_a_simulators_output_is_not_taken_for_utf16():
    assert marked_encoding("mass = 2".encode("utf-16-be"), may_hold_binary=True) == "utf-16-be"
    assert marked_encoding(b"mass = 2" + bytes(40), may_hold_binary=True) is None
