"""clia run"""

import math
import shlex
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import click

from clia_asktell.analysis.phrases import labelled
from clia_asktell.cli.simulation import say, simulator_of, workers_option
from clia_asktell.engine.batch import Candidate
from clia_asktell.engine.left_out import left_out_text
from clia_asktell.engine.optimizer import Optimizer, ledger_of
from clia_asktell.engine.result import Result
from clia_asktell.engine.table import Table
from clia_asktell.errors import CliaError
from clia_asktell.project.provenance import outdated, remember, reordered_responses
from clia_asktell.project.study_file import StudyFile, load_study_file
from clia_asktell.running.circuit_breaker import SimulatorError
from clia_asktell.running.control import Control
from clia_asktell.running.evaluator import Evaluator
from clia_asktell.running.limits import make_room
from clia_asktell.running.loop import Loop
from clia_asktell.running.pools import pool_for
from clia_asktell.running.progress import Progress
from clia_asktell.running.queue_loop import NOTE, QueueLoop, jobs_out
from clia_asktell.running.signals import stop_signals
from clia_asktell.simulators.launch.batch_queue import BatchQueue
from clia_asktell.simulators.launch.processes import FILES_PER_RUN, TASKS_PER_RUN
from clia_asktell.simulators.launch.schedulers import SchedulerError
from clia_asktell.simulators.points import Simulator
from clia_asktell.study.inbox import listening
from clia_asktell.study.study import Study
from clia_asktell.text.tables import aligned
from clia_asktell.text.wording import counted, one_line, quantity

_DESIGNS_SHOWN = 8
_MOST_VARIABLES_SHOWN = 6


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@workers_option
@click.option("--once", is_flag=True, help="Collect finished jobs, submit new ones, and exit.")
def command(study_file: Path, workers: int, once: bool) -> None:
    """Run the study's simulator until the budget is spent, and show the front.

    It runs on this machine, or with a [simulator.queue] table as batch jobs, which outlive this
    command. Results of beam.toml go to beam.clia, and each simulation has a folder in beam.runs.
    After any stop or crash the same command resumes. To go further, raise the budget in the file.

    The exit code is 0 when the study is done, and after `clia stop` or one round of --once. It is
    1 if the study is wrong or in use or the simulator does not work, 130 after Ctrl-C and 143
    after SIGTERM.

    \b
      clia run beam.toml --workers 4
    """
    file = load_study_file(study_file)
    run_study(file, simulator_of(file), workers, once=once)


def run_study(
    file: StudyFile,
    simulator: Simulator,
    workers: int,
    *,
    once: bool = False,
    only: Sequence[int] = (),
) -> None:
    """With `only`, those pending designs are run, and no others."""
    study_file, name = file.path, shlex.quote(str(file.path))
    queue = BatchQueue(simulator) if simulator.spec.queue else None
    if once and not queue:
        raise CliaError(
            f"--once needs a [simulator.queue] table in {study_file}. Simulations on this machine "
            "end with clia run: leave --once out, and use `clia stop` to finish early."
        )
    if not queue:
        make_room(workers, files_each=FILES_PER_RUN, tasks_each=TASKS_PER_RUN)
    with stop_signals(deferred=False), listening(file.store_path), file.open() as study:
        remember(study, simulator, file.was)
        warnings = outdated(study, simulator, file.was).warnings(study_file)
        for warning in warnings + reordered_responses(study, simulator, file.problem):
            say(warning)
        try:
            if study.done and not jobs_out(study):
                say("There is nothing left to run.")
            elif queue:
                _run_in_queue(study, file, simulator, queue, workers, once, only)
            else:
                _run_here(study, file, simulator, workers, only)
        except SimulatorError as error:
            raise CliaError(f"{error}\nTo try a single design: clia check {name}") from None
        except SchedulerError as error:
            raise CliaError(
                f"The scheduler refuses: {error}.\nNo budget is lost. Check [simulator.queue] in "
                f"{study_file}, and run again."
            ) from None
        except (KeyboardInterrupt, SystemExit):
            _say_stopped(study, name)
            raise
        finally:
            with suppress(CliaError):  # The folders still have it, and the next run stores it.
                remember(study, simulator, file.was)
        if only:
            failed = ledger_of(study).details.columns["error"]
            good = [it for it in only if it not in failed and it not in ledger_of(study).pending]
            say(f"Of {counted(len(only), 'design')} run again, {len(good):,} succeeded.")
            return
        if not study.done:
            if not once:
                _say_stopped(study, name)
            return
        say(f"Done: {study.stop_reason}.")
        if not study.counts.succeeded:
            raise CliaError(f"Every design failed: `clia status {name}` says why.")
        _show_front(study)
    say(f"Next: clia report {name}, clia pick {name} or clia export {name} --front")


def _run_here(
    study: Study, file: StudyFile, simulator: Simulator, workers: int, only: Sequence[int]
) -> None:
    say(f"{_opening(study)}, with {counted(workers, 'worker')} in {simulator.runs_folder}")
    if jobs := [job.id or job.name for _, job in jobs_out(study)]:
        say(
            f"Warning: [simulator.queue] is gone, so these jobs are no longer followed: "
            f"{one_line(', '.join(jobs))}. Those that have not finished are run here."
        )
    if study.note(*NOTE):
        study.set_note(*NOTE, None)

    def on_result(candidate: Candidate, result: Result) -> None:
        evaluator.settle(candidate, result)
        progress.update()

    # One design more than fills the workers, so that none waits for a design's slowest point.
    designs = min(workers, math.ceil(workers / max(1, len(simulator.spec.points))) + 1)
    # The simulator is left first, so that the threads have nothing to wait for.
    with Progress(study) as progress, ThreadPoolExecutor(workers) as threads, simulator:
        evaluator = Evaluator(simulator, progress.say, workers)
        Loop(
            study,
            evaluator,
            pool_for(threads, designs),
            retries=simulator.spec.retries,
            on_result=on_result,
            only=only,
            control=Control(study, file, simulator, progress.say),
        ).run()


def _run_in_queue(
    study: Study,
    file: StudyFile,
    simulator: Simulator,
    queue: BatchQueue,
    workers: int,
    once: bool,
    only: Sequence[int],
) -> None:
    progress = Progress(study)
    loop = QueueLoop(study, queue, Evaluator(simulator, progress.say), workers, progress.say, only)
    control = Control(study, file, simulator, progress.say)
    if once:
        loop.run_once(control)
        say(
            f"Collected {counted(loop.collected, 'job')} and submitted {loop.submitted:,}. "
            f"The study has {_standing(study)} of {study.budget:,}, and {len(loop.jobs):,} out."
        )
        if loop.trouble and not loop.trouble.is_transient:
            raise loop.trouble
        return
    following = f", with {counted(len(loop.jobs), 'job')} out" if loop.jobs else ""
    plan = f"Keeping {counted(workers, 'job')} in the queue, in {simulator.runs_folder}"
    say(f"{_opening(study)}{following}. {plan}")
    with progress:
        loop.run(control, lambda: progress.update(f"{counted(len(loop.jobs), 'job')} out"))


def _opening(study: Study) -> str:
    return f"Resuming after {_standing(study)}" if study.counts.issued else "Starting"


def _say_stopped(study: Study, name: str) -> None:
    say(f"Stopped after {_standing(study)}. The same command resumes.")
    with suppress(CliaError):  # It may have been lent to another command.
        if jobs := len(jobs_out(study)):
            say(
                f"The queue still has {counted(jobs, 'job')}, whose results it will collect. "
                f"To cancel instead: clia stop {name} --cancel"
            )


def _standing(study: Optimizer) -> str:
    return counted(study.counts.succeeded, "result")


def _show_front(study: Optimizer) -> None:
    size = len(front := study.front())
    if size:
        shown = study.front(_DESIGNS_SHOWN)
        some = f" These {len(shown)} span it:" if len(shown) < size else ""
        say(f"The front has {counted(size, 'design')}.{some}")
    else:
        shown = study.least_violating(_DESIGNS_SHOWN)
        say("No design meets the constraints, so the front is empty. The nearest are:")
    click.echo("\n".join(_lines(shown)))
    if left_out := left_out_text(front.left_out):
        say(left_out)


def _lines(table: Table) -> list[str]:
    problem = table.problem
    variables = problem.variables if len(problem.variables) <= _MOST_VARIABLES_SHOWN else ()
    names = ["id", *variables, *problem.output_names]
    rows = [[quantity(row[name]) for name in names] for row in table]
    return aligned([[labelled(problem, name) for name in names], *rows])
