"""The whole loop in one call."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from clia_asktell.algorithm.settings import Settings
from clia_asktell.atomic_file import FilePath
from clia_asktell.engine.optimizer import Optimizer, require_a_plan
from clia_asktell.errors import InputError
from clia_asktell.problem.numbers import whole
from clia_asktell.problem.problem import Problem
from clia_asktell.running.control import Control, StudyControl
from clia_asktell.running.evaluation import call
from clia_asktell.running.loop import Loop
from clia_asktell.running.pools import PoolRunner, pool_for
from clia_asktell.running.progress import Progress
from clia_asktell.running.sources import OptimizerSource
from clia_asktell.study.inbox import listening
from clia_asktell.study.resume import Plan
from clia_asktell.study.store import is_foreign
from clia_asktell.study.study import Study, can_lend

logger = logging.getLogger(__name__)


def optimize(
    simulate: Callable[..., Any],
    problem: Problem,
    budget: int | None = None,
    *,
    seed: int | None = None,
    executor: object = None,
    workers: int | None = None,
    study: FilePath | Optimizer | None = None,
    population_size: int | None = None,
    settings: Settings | None = None,
    retries: int = 1,
    reproducible: bool = False,
    progress: bool | None = None,
) -> Optimizer:
    """Run `simulate(**values)` on design after design, until the budget is spent.

    Args:
        simulate: Takes each variable as a keyword argument, and returns the outputs by name. An
            exception, or an output that is missing or not finite, fails that run. If the problem
            has fidelities, it also gets the keyword `fidelity`.
        problem: The variables, objectives, constraints and rules.
        budget: How many designs in all. It may be left out to resume.
        seed: Makes the search repeatable. None draws a seed at random.
        executor: A `concurrent.futures` executor or a `dask.distributed` client. None is serial.
        workers: How many to run at once, if not as many as the executor has.
        study: A file to store every result in, or to resume from. Or an open `Study` or an
            `Optimizer` to go on with. `clia stop` on its file ends the call early.
        population_size: As for `Optimizer`.
        settings: As for `Optimizer`.
        retries: How often a failed design is run again, before it is marked as failed.
        reproducible: Let workers idle, so that the result does not depend on finishing order.
        progress: Whether to show progress. None shows it on a terminal or in a notebook only.

    Returns:
        The optimizer with every result. If `study` is a file, it is that `Study`, closed, which
            can still be read.

    Raises:
        SimulatorError: The simulator or the executor has stopped working. That costs no budget,
            and the error's `optimizer` has the results so far.
        InputError: An argument cannot be used, or the budget is missing for a new run.
        StudyError: The study cannot be opened or written, or is for a different problem.
    """
    if not callable(simulate):
        raise InputError("optimize takes the function first, and then the problem.")
    pool = pool_for(executor, None if workers is None else whole(workers, "workers", 1))
    plan = Plan(
        problem=problem,
        budget=None if budget is None else whole(budget, "The budget", 1),
        seed=seed,
        population_size=population_size,
        settings=settings,
    )
    with ExitStack() as stack:
        path = study.path if isinstance(study, Study) and can_lend(study) else study
        if not (isinstance(path, Optimizer | None) or is_foreign(Path(path))):
            stack.enter_context(listening(Path(path)))
        if study is None:
            optimizer = plan.new_optimizer()
        elif isinstance(study, Optimizer):
            plan.impose_on(optimizer := study)
        else:
            optimizer = stack.enter_context(plan.open_or_create(Path(study)))
        require_a_plan(optimizer)
        shown = None
        if progress is not False:
            shown = stack.enter_context(Progress(optimizer, in_logs=bool(progress)))
        source = OptimizerSource(optimizer, retries, lambda: shown.update() if shown else None)
        runner = PoolRunner(pool, partial(call, simulate), in_order=reproducible)
        control = Control()
        if isinstance(optimizer, Study) and can_lend(optimizer):
            control = StudyControl(optimizer, logger.warning)
        with source.running():
            Loop(source, runner, control).run()
    return optimizer
