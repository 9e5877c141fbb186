"""clia reread"""

from pathlib import Path

import click

from clia_asktell.cli.simulation import say, simulator_of
from clia_asktell.errors import CliaError
from clia_asktell.problem.revision import revised
from clia_asktell.project.provenance import outdated
from clia_asktell.project.study_file import load_study_file
from clia_asktell.running.rereading import Reread, apply, finished_but_pending, reread_all
from clia_asktell.study import inbox
from clia_asktell.text.tables import aligned
from clia_asktell.text.wording import counted, one_line, quantity, shell_word

_LONGEST_REASON = 400


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@click.option("--dry-run", is_flag=True, help="Show what would change, and change nothing.")
@click.option(
    "--accept",
    is_flag=True,
    help="Also count as up to date the results of older templates, or without a folder.",
)
def command(study_file: Path, dry_run: bool, accept: bool) -> None:
    """Read the outputs again from the run folders, as the study file says now.

    Nothing is simulated. Failed runs are read too, and a new output is added to every result.
    All changes are stored together, and the earlier values stay in the study's log. A result
    whose folder or file is missing stays as it is.

    \b
      clia reread beam.toml --dry-run
      clia reread beam.toml
    """
    file, name = load_study_file(study_file), shell_word(str(study_file))
    simulator = simulator_of(file, to_run=False)
    is_running = bool(inbox.current_run(file.store_path))
    with file.open(read_only=True) as study, file.named_in_errors():
        revised(study.problem, file.problem)  # Raises if results would change their meaning.
        rereads = reread_all(study, simulator, file.was)
        is_same = set(study.problem.variables) == set(file.problem.variables)
        found = finished_but_pending(study, simulator) if dry_run and is_same else {}
        others = study.counts.succeeded + study.counts.partial + study.counts.failed - len(rereads)
    _show(rereads, others)
    good = [it for it in rereads if not (it.stored.error or it.kept_because)]
    unread = [it for it in good if it.newly_fails and it.run.is_unread]
    if good and len(unread) == len(good) and not any(it.newly_succeeds for it in rereads):
        raise CliaError(
            "No good result could be read any more, so the mistake is probably in the study file. "
            f"Nothing was changed. To try it on one design: clia check {name}"
        )
    if dry_run:
        say(f"{_summary(rereads, len(found))} This was a dry run, so nothing was changed.")
        return
    with inbox.borrow(file.store_path, lambda: file.open_stored(file.store_path), say) as study:
        with file.named_in_errors():
            found = apply(study, file, simulator, rereads, collect=not is_running, accept=accept)
        say(_summary(rereads, len(found)))
        left = outdated(study, simulator, file.was)
    if left.misread:
        say(
            f"Still read by the old rules: {counted(len(left.misread), 'result')}. To simulate "
            f"those again: clia retry {name} --outdated. If they hold: clia reread {name} --accept"
        )
    left.misread = left.failed = []
    for warning in left.warnings(study_file):
        say(warning)
    if is_running:
        say("The run that is going reads by its old rules. Start it again, and reread once more.")


def _show(rereads: list[Reread], without_folder: int) -> None:
    rows = []
    for it in rereads:
        design = str(it.stored.id)
        if it.newly_fails:
            rows.append([design, "status", "succeeded", f"failed: {_reason(it.run.error)}"])
        elif it.newly_succeeds:
            rows.append([design, "status", "failed", "succeeded"])
        for output, values in it.differences.items():
            rows.append([design, one_line(output), *_told_apart(*values)])
    if rows:
        click.echo("\n".join(aligned([["design", "output", "stored", "read now"], *rows])))
    for it in rereads:
        if it.kept_because:
            where = "" if str(it.stored.folder) in it.kept_because else f" ({it.stored.folder})"
            say(f"Design {it.stored.id} stays as it is: {_reason(it.kept_because)}{where}")
        for output, why in () if it.kept_because else it.run.skipped.items():
            say(f"Design {it.stored.id} has no {output}: {_reason(why)}")
    if without_folder:
        say(f"Not read, as this study did not run them: {counted(without_folder, 'result')}.")


def _told_apart(old: object, new: object) -> list[str]:
    if old is None:
        return ["none", quantity(new)]
    return [quantity(it if quantity(old) != quantity(new) else repr(it)) for it in (old, new)]


def _reason(text: str | None) -> str:
    return one_line(text or "", _LONGEST_REASON)


def _summary(rereads: list[Reread], collected: int) -> str:
    counts = {
        "with new values": sum(bool(it.differences) and not it.newly_succeeds for it in rereads),
        "no longer failed": sum(it.newly_succeeds for it in rereads) + collected,
        "now failed": sum(it.newly_fails for it in rereads),
        "unchanged": sum(not (it.changes or it.kept_because) for it in rereads),
        "not read again": sum(bool(it.kept_because) for it in rereads),
    }
    parts = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
    return f"Of {counted(len(rereads) + collected, 'run')}: {parts or 'nothing to read'}."
