"""The population size, when the user gives none."""

from math import sqrt

from clia_asktell.simplex import Lattice

_LARGEST = 240  # the paper's largest population
_LARGEST_FOR_TWO = 100  # enough to draw a curve
_SMALLEST = 12  # crossover among fewer soon has nothing to mix


def default_population_size(n_objectives: int, n_variables: int, budget: int) -> int:
    """Balance the front's resolution against the number of generations."""
    # More variables need more generations to converge, and so a smaller population.
    wanted = 0.9 * sqrt(budget) * min(1.0, (15 / max(n_variables, 1)) ** 0.25)
    largest = _LARGEST if n_objectives > 2 else _LARGEST_FOR_TWO
    size = int(min(largest, max(wanted, _SMALLEST, n_objectives + 1)))
    # One individual for each reference vector, if a lattice comes close.
    lattice = Lattice.densest(size + size // 8, n_objectives).size
    if 0.75 * size <= lattice <= largest:
        size = lattice
    return max(1, min(size, budget))
