"""Sheets of studies with formulas, fidelities and designs that were given up."""

import io

import pytest
from support.curves import sweep, swept

from clia_asktell import InputError, Optimizer, Problem, Real
from clia_asktell.problem.problem import changed
from clia_asktell.sheets.account import Account
from clia_asktell.sheets.importing import import_sheet
from clia_asktell.sheets.options import SheetOptions
from clia_asktell.sheets.reading.sheet import read_sheet

PROBLEM = changed(swept(), fidelities={"coarse": 1, "fine": 4})


def told(optimizer, text, **flags):
    options = SheetOptions(**flags)
    sheet = read_sheet(io.BytesIO(text.encode()), "runs.csv", optimizer.problem, options)
    import_sheet(optimizer, sheet, options, Account())
    return optimizer.history


def test_a_row_gives_a_formulas_inputs_or_its_number_and_is_known_when_told_again():
    optimizer = Optimizer(swept(), 10)
    text = "a,b,peak,cost,power\n0.5,0.25,7,,1.00\n0.1,0.2,8,9,\n"
    for _ in range(2):
        assert told(optimizer, text).outputs.round(9).tolist() == [[7, 2.75, 0.75], [8, 9, 0.3]]
    assert told(optimizer, "a,b,peak,power\n0,0,1,2\n").outputs[-1].tolist() == [1, 4, 0]


def test_an_export_comes_back_with_its_levels_and_what_was_given_up():
    optimizer = Optimizer(PROBLEM, 10)
    for fidelity in PROBLEM.fidelities:
        optimizer.add({"a": 0.5, "b": 0.25}, sweep(0.5, 0.25), fidelity=fidelity)
    optimizer.add({"a": 0.1, "b": 0.2}, {"power": 3}, infeasible="too heavy")
    text = optimizer.history.to_csv()
    assert optimizer.history.status == ["coarse", "ok", "infeasible"]
    assert told(optimizer, text).to_csv() == text
    assert told(optimizer, text.replace("fine", "Fine")).to_csv() == text
    copy = told(Optimizer(PROBLEM, 10), text, ignore_ids=True)
    assert (copy.status, copy.outputs[:2].tolist()) == (
        optimizer.history.status,
        optimizer.history.outputs[:2].tolist(),
    )
    assert list(optimizer.history.curve_columns("gain")) == ["axis", "1", "2"]
    with pytest.raises(InputError, match="a coarse result needs the fidelities"):
        told(Optimizer(swept(), 10), text, ignore_ids=True)
    with pytest.raises(InputError, match="id 1 was issued as 'coarse'"):
        told(optimizer, text.replace("coarse", "fine", 1))


@pytest.mark.parametrize("outputs", [[], ["drag"]])
def test_a_study_that_only_samples_takes_any_number_as_a_result(outputs):
    problem = Problem({"a": Real(0, 9)}, {}, outputs=outputs)
    optimizer = Optimizer(problem, 10)
    optimizer.sample(grid={"a": [1, 2, 3]})
    optimizer.ask(3)
    text = "id,a,drag,note\n1,1,1.50,error bars drawn\n2,2,failed,\n3,3,,\n,4,7,\n"
    for _ in range(2):
        history = told(optimizer, text)
        assert (history.ids.tolist(), history.status) == ([1, 2, 4], ["ok", "failed", "ok"])
    assert [history.extras[row]["drag"] for row in (0, 2)] == [1.5, 7]
    assert told(Optimizer(problem, 10), history.to_csv(), ignore_ids=True).status == history.status
    for other in ("2.5", "failed"):
        with pytest.raises(InputError, match="id 1 already has"):
            told(optimizer, text.replace("1.50", other))
    assert told(optimizer, text.replace("1.50", "2.5"), replace=True).extras[0]["drag"] == 2.5


def test_rows_without_ids_may_each_have_other_outputs():
    problem = Problem({"a": Real(0, 9)}, dict.fromkeys("fgh", "min"))
    text = "a,f,g,h\n1,1,2,3\n2,3,,5\n6,,4,\nAverage,2,3,4\n"
    assert told(Optimizer(problem, 9), text, partial=True).status == ["ok", "partial", "partial"]
