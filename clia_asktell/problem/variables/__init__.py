"""The kinds of design variable. Each kind is one subclass of `Variable`, listed in `KINDS`.

A variable's value has three forms. The *value* is what users see, such as 2.5 or "steel". The
*number* is how it is stored in a row `x`: the value itself, or a label's index. The *unit*
coordinate, from 0 to 1, is where the search works. Other modules ask a variable to convert,
read, compare or print its values, and never test which kind it is.
"""

from clia_asktell.problem.variables.base import OutOfBoundsError, Value, Variable
from clia_asktell.problem.variables.choice import Choice
from clia_asktell.problem.variables.ranges import Integer, Real

KINDS: dict[str, type[Variable]] = {kind.type_name: kind for kind in (Real, Integer, Choice)}

__all__ = ["KINDS", "Choice", "Integer", "OutOfBoundsError", "Real", "Value", "Variable"]
