"""clia check"""

from pathlib import Path

import click

from clia_asktell.errors import CliaError
from clia_asktell.problem.pairs import read_pairs
from clia_asktell.project.checking import check
from clia_asktell.project.study_file import load_study_file
from clia_asktell.text.wording import say


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@click.argument("pairs", metavar="[NAME=VALUE]...", nargs=-1)
@click.option("--no-run", is_flag=True, help="Validate the study and its files; simulate nothing.")
def command(study_file: Path, pairs: tuple[str, ...], no_run: bool) -> None:
    """Validate a study, simulate one design, and show what was filled in and what was read.

    The design is the middle of each range and the first of each choice, unless you give values.
    With a [simulator.queue] table it runs as one real job. It costs no budget and is not stored.
    The exit code is 1 if the study is wrong or the run fails; a broken constraint is no error.

    \b
      clia check beam.toml
      clia check beam.toml thickness=2.5 alloy=steel
      clia check beam.toml fidelity=coarse
    """
    file = load_study_file(study_file)
    found = check(file, read_pairs(file.problem, pairs), say, simulate=not no_run)
    click.echo(found.text)
    if found.error:
        raise CliaError(found.error)
    if found.folder:
        say(f"\nThe simulator works. Next: clia run {file.word}")
