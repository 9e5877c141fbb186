"""Writes a sample of each stored format at its present version. Released samples never change.

Run it from tests/ as `python -m data.make_samples`, after raising a format's version.
"""

import shutil
import tempfile
from pathlib import Path

from support.curves import sweep, swept
from support.engine import BEAM, beam, tell_all

from clia_asktell import Problem, Real, Study
from clia_asktell.engine.optimizer import correct
from clia_asktell.engine.records.checkpoint import VERSION
from clia_asktell.engine.records.result import Result
from clia_asktell.study.store import FORMAT_VERSION

HERE = Path(__file__).parent


def make_every_kind_of_call(study):
    study.budget = study.budget + 6
    study.add(
        {"thickness": 2.0, "ribs": 4, "alloy": "steel"}, [21.8, 16.8, study.budget], folder="a"
    )
    study.add({"thickness": study.budget / 40, "ribs": 3, "alloy": "aluminium"})
    first, second, third, fourth = study.ask(4)
    study.tell(first.id, beam(**first.values) | {"mesh": "fine", "modes": [1.5, 2]}, folder="b")
    study.fail(second.id, "no mesh")
    tell_all(study, [third])
    study.retract(third.id)
    study.requeue(fourth.id)
    variables = BEAM.variables | {"thickness": Real(1.0, 4 + study.budget / 100)}
    study.revise(Problem(variables, BEAM.objectives, BEAM.constraints, BEAM.rules, BEAM.units))


def reshape_and_correct(study):
    """Events of version 2. The problem ends as it began, so that the sample can be continued."""
    problem, last = study.problem, study.front().ids[-1]
    study.revise(Problem(problem.variables, problem.objectives, rules=problem.rules))
    study.revise(problem)
    correct(study, {int(last): Result(dict.fromkeys(problem.output_names, 30.0))})


def write(name, settings):
    targets = HERE / f"{name}-v{VERSION}.checkpoint", HERE / f"{name}-v{FORMAT_VERSION}.clia"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sample.clia"
        with Study.create(path, BEAM, 90, seed=1, population_size=6, settings=settings) as study:
            make_every_kind_of_call(study)
            for _ in range(14):
                tell_all(study, study.ask(5))
        with Study.open(path) as study:  # copied while open, so that it has a log to replay
            make_every_kind_of_call(study)
            reshape_and_correct(study)
            for target in targets:
                if not target.exists():
                    study.save(target) if target == targets[0] else shutil.copy(path, target)
                    study.history.to_csv(f"{target}.csv")


def write_curves():
    """What version 3 added."""
    with Study.create(HERE / "curves-v3.clia", swept(), 12, seed=1) as study:
        first, second, _ = study.ask(3)
        study.tell(first.id, sweep(**first.values))
        study.tell(second.id, {"power": 1}, infeasible="too heavy")
        study.save(HERE / "curves-v3.checkpoint")


if __name__ == "__main__":
    write_curves()
