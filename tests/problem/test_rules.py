import numpy as np
import pytest
from support.engine import PLAIN, run_arrays

from clia_asktell import Choice, InputError, Integer, Optimizer, Problem, Real

VARIABLES = {
    "a": Real(0, 4),
    "\N{MICRO SIGN}": Real(0, 4),
    "d": Choice([8, 12]),
    "t": Choice(["x"]),
}


def ruled(*rules, variables=VARIABLES):
    return Problem(variables, {"f": "min", "g": "max"}, rules=rules)


@pytest.mark.parametrize(
    ("rule", "holds"),
    [
        ("a + \N{MICRO SIGN} <= 5", True),
        ("a + \N{MICRO SIGN} < 5", False),
        ("1 <= a <= 1.5", False),
        ("d / a >= 6", True),
        ("max(a, 1, -d) ** 2 % 3 > abs(cos(pi)) - 0.5", True),
        ("sqrt(-a) <= 1", False),
        ("not sqrt(-a) <= 1", False),
        ("a == 2 and d == 12", True),
        ("a != 2 or t != 'x'", False),
        ("not (t == 'x' and d in [8, 12])", False),
        ("d not in (8,) and 'x' == t", True),
        ("not 1 <= a <= 1.5", True),
        ("(a > 0) + (d > 8) + (t == 'x') == 3", True),
        ("(a > 0 and d < 12) + (not a > 0) >= 1", False),
        ("9 ** 9 ** 9 ** 9 <= a", False),
    ],
)
def test_rules_are_computed_as_written(rule, holds):
    assert ruled(rule).space.allows(np.array([[2.0, 3.0, 1.0, 0.0]])).tolist() == [holds]


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("a + 1", "inequality"),
        ("a * a == 1", "equality .* must be linear"),
        ("d == 8 or a + \N{MICRO SIGN} == 1", "must always hold"),
        ("t == 'y'", "'y' is not one of"),
        ("d in [8, 13]", "The nearest is 12"),
        ("t == x", "'x' is not a variable|label in quotes"),
        ("t in 'x'", "square brackets"),
        ("a == 'x'", "compare the label 'x' with a choice"),
        ("(a > 1) & (a < 2)", "write 'and'"),
        ("not " * 300 + "a <= 1", "nests"),
        ("a ^ 2 <= 1", r"\*\*"),
        ("aa <= 1", "Did you mean 'a'"),
        ("t <= 1", "text choices"),
        ("a.real <= 1", "use only"),
        ("open('x') <= 1", "function 'open'"),
        ("sqrt(a, a) <= 1", "one argument"),
        ("a <= (", "cannot be read"),
        ("-" * 3000 + "a <= 1", "nests|cannot be read"),
        ("a + " * 9000 + "a <= 1", "longer than"),
    ],
    ids=lambda text: text[:20],
)
def test_anything_else_is_refused_with_the_cause(rule, cause):
    with pytest.raises(InputError, match=cause):
        ruled(rule)


@pytest.mark.parametrize(
    ("n", "least", "most"),
    [(2, 0, 1), (20, 0, 1), (3, 0.9999, 1.0001)],
    ids=["half", "corner", "band"],
)
def test_no_design_breaks_a_rule_and_none_costs_budget(n, least, most):
    variables = {f"x{i}": Real(0, 1) for i in range(n)}
    problem = ruled(f"{least} <= {' + '.join(variables)} <= {most}", variables=variables)
    optimizer = Optimizer(problem, 100, seed=1, population_size=20, settings=PLAIN)
    x = run_arrays(optimizer, lambda x: x[:, :2]).history.x
    assert len(np.unique(x, axis=0)) == 100
    assert least - 1e-12 <= x.sum(axis=1).min() <= x.sum(axis=1).max() <= most + 1e-12
    assert x[:20].std(axis=0).min() > 0.2 / n


@pytest.mark.parametrize("variable", [Real(0, 1), Integer(0, 5), Integer(0, 10**6)])
def test_an_impossible_rule_is_an_error(variable):
    with pytest.raises(InputError, match=r"a \+ b <= -1.*impossible"):
        Optimizer(ruled("a + b <= -1", variables={"a": variable, "b": variable}), 10)
