"""CLIA on the models' predictions, to gather designs that may be worth a simulation."""

from dataclasses import replace

import numpy as np

from clia_asktell.algorithm.adaptive.additions import Additions
from clia_asktell.algorithm.adaptive.search import new_search
from clia_asktell.algorithm.settings import Settings
from clia_asktell.algorithm.surrogate.models import Models
from clia_asktell.algorithm.surrogate.moves import vary
from clia_asktell.arrays import Floats
from clia_asktell.problem.space import Space
from clia_asktell.problem.violation import total_violation

POPULATION = 80
_CHILDREN = 120


def evolve(
    start: Floats,
    models: Models,
    space: Space,
    settings: Settings,
    confidence: float,
    generations: int,
    rng: np.random.Generator,
) -> Floats:
    """The last population of a search that begins with the designs `start`."""
    # Reference points take more generations to learn than a search on the models lasts.
    settings = replace(settings, learning=False)
    search = new_search(
        models.known.shape[1], POPULATION, generations * _CHILDREN, settings, Additions()
    )
    designs = start
    objectives, violation = _judge(designs, models, space, confidence)
    for generation in range(generations + 1):
        kept = search.select(objectives, violation, rng, generation / generations)
        designs, objectives, violation = designs[kept], objectives[kept], violation[kept]
        if generation < generations:
            children = vary(designs, _CHILDREN, space, rng)
            predicted, broken = _judge(children, models, space, confidence)
            designs = np.vstack([designs, children])
            objectives, violation = np.vstack([objectives, predicted]), np.append(violation, broken)
    return designs


def _judge(unit: Floats, models: Models, space: Space, confidence: float) -> tuple[Floats, Floats]:
    objectives, violation = models.predict(unit, confidence)
    against_rules = total_violation(space.rule_excess(space.decode(unit)))
    return objectives, np.where(against_rules > 0, 1e6 * (1 + against_rules), violation)
