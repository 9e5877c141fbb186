"""clia retry"""

from pathlib import Path

import click
import numpy as np

from clia_asktell.cli.connection import open_to_change
from clia_asktell.cli.run import run_study
from clia_asktell.cli.simulation import say, simulator_of, workers_option
from clia_asktell.engine.ledger import Stage
from clia_asktell.engine.optimizer import ledger_of
from clia_asktell.errors import InputError
from clia_asktell.project import provenance
from clia_asktell.project.study_file import StudyFile, load_study_file
from clia_asktell.simulators.points import Simulator
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.runs.folders import latest_folder
from clia_asktell.study import inbox
from clia_asktell.study.study import Study
from clia_asktell.text.wording import counted, one_line, shell_word


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@click.argument("ids", metavar="[ID]...", nargs=-1, type=click.IntRange(1, 2**62))
@workers_option
@click.option(
    "--outdated",
    is_flag=True,
    help="Instead, run those whose templates have changed, or that cannot be read again.",
)
def command(study_file: Path, ids: tuple[int, ...], workers: int, outdated: bool) -> None:
    """Run failed designs again: all of them, or those with the ids given.

    They keep their ids and cost no budget, and no other design is started. Of a design with
    operating points, only the points that failed are run. If `clia run` is going, it runs them.

    \b
      clia retry beam.toml --workers 4
      clia retry beam.toml 12 13
    """
    file, name = load_study_file(study_file), shell_word(str(study_file))
    simulator = simulator_of(file) if file.simulator or outdated else None
    file.open(read_only=True).close()  # A study that has never run is not begun by this.
    is_running = bool(inbox.current_run(file.store_path))
    with open_to_change(file) as study, study.transaction():
        wanted = (
            _outdated(study, file, simulator, ids)
            if simulator and outdated
            else _failed(study, ids, is_running=is_running)
        )
        for design_id in wanted:
            provenance.forget_provenance(study, design_id)
        study.requeue(wanted)
        pending = set(study.pending.ids.tolist())
        queued = [design_id for design_id in wanted if design_id in ledger_of(study).queue]
    again = [design_id for design_id in queued if design_id in pending]
    if imported := len(queued) - len(again):
        say(
            f"Queued for the next run, at a cost in budget: {counted(imported, 'imported design')}."
        )
    if not again:
        say(f"There is no {'outdated' if outdated else 'failed'} design to run again.")
        if pending and not is_running:
            say(f"To finish the {counted(len(pending), 'pending design')}: clia run {name}")
        return
    designs = f"{counted(len(again), 'design')} (id {one_line(', '.join(map(str, again)))})"
    if inbox.current_run(file.store_path):
        say(f"The run that is going takes {designs} next.")
    elif not simulator:
        say(f"Queued {designs}, for clia ask {name} or a server to hand out again.")
    else:
        say(f"Running {designs} again.")
        run_study(file, simulator, workers, only=again)


def _failed(study: Study, ids: tuple[int, ...], *, is_running: bool) -> list[int]:
    """What a run has in hand is left to it, and is not started a second time."""
    ledger = ledger_of(study)
    if not ids:
        failed: list[int] = ledger.ids[ledger.rows_at(Stage.FAILED)].tolist()
        pending = [] if is_running else sorted(ledger.pending)
        return failed + [it for it in pending if _has_failed_run(study, it)]
    for design, row in zip(study.designs(ids), ledger.rows(np.array(ids)), strict=True):
        if ledger.stage[row] in (Stage.SUCCEEDED, Stage.PARTIAL):
            raise InputError(
                f"Design {design.id} has not failed, so nothing was run. For results of older "
                "templates, add --outdated. To measure a design once more, use clia add --repeat."
            )
    return [it for it in dict.fromkeys(ids) if not (is_running and it in ledger.pending)]


def _has_failed_run(study: Study, design_id: int) -> bool:
    """Failures stay pending if the simulator as a whole had stopped working. Each was judged."""
    folder = latest_folder(study.path.with_suffix(".runs"), f"{design_id:04d}")
    return folder is not None and records.read_rules(folder) is not None


def _outdated(
    study: Study, file: StudyFile, simulator: Simulator, ids: tuple[int, ...]
) -> list[int]:
    """Retract those results, which stay in the log, and return their ids."""
    found = provenance.outdated(study, simulator, file.was)
    unreadable = [
        run.id
        for run in provenance.stored_runs(study, file.was)
        if run.id in found.misread and run.reread(simulator).is_unknown
    ]
    wanted = sorted({*found.other_inputs, *unreadable})
    if others := set(ids) - set(wanted):
        raise InputError(f"Design {min(others)} is not outdated, so nothing was run.")
    designs = study.designs(list(dict.fromkeys(ids)) or wanted)
    allowed: list[int] = designs.ids[study.problem.space.can_issue(designs.x)].tolist()
    for design_id in allowed:
        study.retract(design_id)
    if excluded := len(designs) - len(allowed):
        say(f"Not run, as today's bounds or rules exclude them: {counted(excluded, 'result')}.")
    return allowed
