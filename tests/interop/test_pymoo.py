import pickle

import numpy as np
import pytest
from pymoo.core import variable
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.problem import Problem as PymooProblem
from pymoo.problems import get_problem
from support.engine import PLAIN, run

from clia_asktell import Choice, InputError, Integer, Optimizer, Real
from clia_asktell.interop.pymoo import from_pymoo


def solved(source, budget=60):
    problem, simulate = from_pymoo(source)
    return run(Optimizer(problem, budget, seed=1, settings=PLAIN), simulate)


class Mixed(ElementwiseProblem):
    def __init__(self):
        declared = {
            "length": variable.Real(bounds=(0, 5)),
            "self": variable.Integer(bounds=(1, 4)),
            "coated": variable.Binary(),
            "law": variable.Choice(options=[np.sin, np.cos]),
            "mode": variable.Choice(options=["a", None, (1, 2)]),
        }
        super().__init__(vars=declared, n_obj=2, n_ieq_constr=1)

    def _evaluate(self, x, out):
        assert (type(x["self"]), type(x["coated"])) == (int, bool)
        assert x["mode"] in ("a", None, (1, 2))
        out["F"] = [x["law"](x["length"]) + x["coated"], x["length"] * x["self"]]
        out["G"] = [2 - x["self"]]


class Counting(PymooProblem):
    def _evaluate(self, x, out):
        assert x.dtype == self.vtype
        out["F"] = x.sum(axis=1)
        if self.n_eq_constr:
            out["H"] = (x[:, 0] - 2) * 0.9e-4


@pytest.mark.parametrize("name", ["zdt1", "welded_beam", "c1dtlz1", "g5"])
def test_outputs_and_feasibility_are_pymoos_own(name):
    source = get_problem(name)
    history = solved(source).history
    theirs = source.evaluate(history.x, return_as_dictionary=True)
    assert np.allclose(history.outputs, np.hstack([theirs[key] for key in "FGH" if key in theirs]))
    none = np.zeros((len(history), 1))
    met = np.hstack([theirs.get("G", none) <= 0, np.abs(theirs.get("H", none)) <= 1e-4])
    assert (history.feasible == met.all(axis=1)).all()


def test_mixed_variables_keep_their_names_and_get_their_own_objects_back():
    optimizer = solved(Mixed())
    assert optimizer.problem.variables == {
        "length": Real(0, 5),
        "self": Integer(1, 4),
        "coated": Choice([False, True]),
        "law": Choice(["sin", "cos"]),
        "mode": Choice(["a", "None", "(1, 2)"]),
    }
    assert optimizer.counts.succeeded == 60
    assert min(design["self"] for design in optimizer.front().values) == 2


def test_integer_and_boolean_arrays_and_the_equality_tolerance():
    whole = solved(Counting(n_var=2, xl=0, xu=4, vtype=int, n_eq_constr=1))
    assert whole.front().values == [{"x1": 1, "x2": 0}]
    assert len(solved(Counting(n_var=3, vtype=bool)).history) == 8


def test_the_simulator_can_go_to_another_process():
    _, simulate = from_pymoo(get_problem("zdt1", n_var=2))
    assert pickle.loads(pickle.dumps(simulate))(x1=0.25, x2=0) == {"f1": 0.25, "f2": 0.5}


@pytest.mark.parametrize(
    ("source", "message"),
    [(Mixed, "an instance"), (Counting(n_var=2), "xl and xu"), (Counting(vtype=str), "vtype")],
)
def test_what_cannot_be_converted_is_named(source, message):
    with pytest.raises(InputError, match=message):
        from_pymoo(source)
