"""The MaF suite of the CEC 2018 competition (Cheng, Li, Tian, Zhang, Yang, Jin and Yao, 2017)."""

from clia_asktell.errors import InputError
from clia_asktell.testproblems.benchmark import Benchmark
from clia_asktell.testproblems.dtlz import maf1, maf2, maf3, maf4, maf5, maf6, maf7
from clia_asktell.testproblems.linked import maf13, maf14, maf15
from clia_asktell.testproblems.polygons import maf8, maf9
from clia_asktell.testproblems.wfg import maf10, maf11, maf12

_SUITE = (
    *(maf1, maf2, maf3, maf4, maf5, maf6, maf7, maf8),
    *(maf9, maf10, maf11, maf12, maf13, maf14, maf15),
)


def maf(number: int, n_objectives: int) -> Benchmark:
    """MaF1 to MaF15, with the competition's number of variables."""
    if not 1 <= number <= len(_SUITE):
        raise InputError(f"There is no MaF{number}; use a number from 1 to {len(_SUITE)}.")
    if n_objectives < 3:
        raise InputError(f"MaF problems have 3 or more objectives, not {n_objectives}.")
    return _SUITE[number - 1](n_objectives)
