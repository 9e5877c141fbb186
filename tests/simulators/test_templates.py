"""Templates change at their placeholders and nowhere else."""

import random

import pytest

from clia_asktell import Choice, Problem
from clia_asktell.errors import InputError
from clia_asktell.simulators.errors import RunError
from clia_asktell.simulators.inputs.derived import DerivedValues
from clia_asktell.simulators.inputs.formats import format_value
from clia_asktell.simulators.inputs.templates import TemplateFile


@pytest.fixture
def fill(tmp_path):
    def fill(data, values, encoding=None):
        (tmp_path / "deck").write_bytes(data)
        TemplateFile(tmp_path / "deck", "filled", values, encoding).write(tmp_path, values)
        return (tmp_path / "filled").read_bytes()

    return fill


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251", "shift_jis"],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encoding_and_line_ends_are_kept(fill, encoding, line_end):
    deck = f"** Балка \t {line_end}T = {{{{ t }}}}\nEND{line_end}\x1a"
    expected = deck.replace("{{ t }}", "2.5")
    assert fill(deck.encode(encoding), {"t": 2.5}) == expected.encode(encoding)


def test_every_other_byte_is_kept(fill):
    noise = bytes(range(256))
    assert fill(noise + b"{{n}}" + noise, {"n": 3}) == noise + b"3" + noise


def test_a_code_page_is_asked_for_rather_than_guessed(fill):
    with pytest.raises(RunError, match='encoding = "cp1252"'):
        fill(b"\xb0C {{m}}", {"m": "béton"})
    assert fill(b"\xb0C {{m}}", {"m": "béton"}, "cp1252") == b"\xb0C b\xe9ton"
    with pytest.raises(InputError, match='encoding = "cp1252"'):
        fill(b"{{\xe9paisseur}}", {"épaisseur": 2})
    assert fill(b"{{\xe9paisseur}}", {"épaisseur": 2}, "cp1252") == b"2"


def test_the_decks_own_braces_stay(fill):
    deck = b'{r*2} {{{r}}} {{1, 2}, {3, {{r}}}} {{1}} {{"{{"}}r}} ${r}'
    assert fill(deck, {"r": 5}) == b"{r*2} {5} {{1, 2}, {3, 5}} {{1}} {{r}} ${r}"


def test_a_value_is_not_filled_in_again(fill):
    assert fill(b"{{a}}", {"a": "{{b}}\\1", "b": 1}) == b"{{b}}\\1"


@pytest.mark.parametrize(
    ("placeholder", "message"),
    [
        (b"{{thicknes}}", "deck, line 3.*Did you mean 'thickness'"),
        (b"{{thicknes*2}}", "Did you mean 'thickness'"),
        (b"{{thickness^2}}", "deck, line 3"),
    ],
)
def test_an_unknown_placeholder_is_refused_with_its_line(fill, placeholder, message):
    with pytest.raises(InputError, match=message):
        fill(b"a\r\nb\r\n" + placeholder, {"thickness": 1.0})


@pytest.mark.parametrize(
    ("value", "form", "text"),
    [
        (0.1 + 0.2, "", "0.30000000000000004"),
        (1e-5, "", "1.0e-05"),
        (True, "", "true"),
        (2.5, "10.4f", "    2.5000"),
        (2.5, "F10.4", "    2.5000"),
        (2.0, "F5.0", "   2."),
        (1234.56, "E12.4", "   1.235E+03"),
        (1234.56, "ES12.4", "  1.2346E+03"),
        (1234.56, "D12.4", "   1.235D+03"),
        (7, "I5", "    7"),
        (7.0, "03d", "007"),
        ("steel", "A8", "steel   "),
        (7, "8", "       7"),
        (2.0, "8", "     2.0"),
        (1 / 3, "8", ".3333333"),
        (-1.23456789e-7, "8", "-1.23e-7"),
        (2.1e11, "8", "  2.1e11"),
    ],
)
def test_formats(value, form, text):
    assert format_value(value, form) == text


@pytest.mark.parametrize(
    ("value", "form", "message"),
    [
        (12345.678, "F8.4", "does not fit in 8"),
        ("aluminium", "A8", "does not fit in 8"),
        (-1e-100, "4", "does not fit in 4"),
        (2.5, "I5", "not whole"),
        ("steel", ".2f", "is text"),
        (2.5, "99999999f", "not a format"),
    ],
)
def test_a_value_that_would_shift_or_lose_columns_is_an_error(value, form, message):
    with pytest.raises(ValueError, match=message):
        format_value(value, form)


def test_a_bare_width_holds_any_ordinary_real():
    rng = random.Random(1)
    for _ in range(500):
        value = rng.uniform(-1, 1) * 10 ** rng.uniform(-30, 30)
        for width, tolerance in ((8, 5e-2), (16, 5e-10)):
            text = format_value(value, str(width))
            assert len(text) == width and "." in text
            assert float(text) == pytest.approx(value, rel=tolerance, abs=0)


@pytest.mark.parametrize(
    ("deck", "filled"),
    [
        (b"{{L/2}} {{ -L/2 :8.2f}} {{2*L}} {{(L + 1)**2}}", b"1.5    -1.50 6.0 16.0"),
        (b"{{n + 1}} {{n / 2}} {{max(n, 7):I3}} {{(L > 2) * n}}", b"5 2.0   7 4.0"),
        (b"{{1 + (alloy == 'steel')}} {{n in [3, 5]}} {{alloy not in [\"x\"]}}", b"2 0 1"),
        (b'{{-1, n}} {{"a", "b"}} {{1+2}}', b'{{-1, n}} {{"a", "b"}} {{1+2}}'),
    ],
)
def test_a_placeholder_may_be_a_formula_in_the_syntax_of_rules(fill, deck, filled):
    assert fill(deck, {"L": 3.0, "n": 4, "alloy": "steel"}) == filled


def test_a_whole_choice_among_reals_gets_a_point_unless_it_is_part_of_a_name(fill):
    problem = Problem({"g": Choice([1, 1.5, 2]), "n": Choice([1, 2])}, {"y": "min"})
    values = DerivedValues({}, problem).added_to({"g": 2, "n": 2})
    assert fill(b"{{g:8}}|{{g}}|{{n:3}}|mesh_{{g}}.inp", values) == b"     2.0|2.0|  2|mesh_2.inp"


def test_derived_values_compare_and_count_as_rules_do():
    problem = Problem({"s": Choice([200, 400]), "alloy": Choice(["a", "b"])}, {"y": "min"})
    derived = DerivedValues({"k": "(s > 300) * 2 + (alloy == 'b' and not s < 1)"}, problem)
    assert derived.added_to({"s": 400, "alloy": "b"})["k"] == 3
    with pytest.raises(InputError, match="never 'c'"):
        DerivedValues({"k": "alloy == 'c'"}, problem)
