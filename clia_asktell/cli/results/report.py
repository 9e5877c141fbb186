"""clia report"""

from functools import partial
from pathlib import Path

import click

from clia_asktell.cli.tables import ending_in
from clia_asktell.project.study_file import open_for_reading
from clia_asktell.project.watching import watch
from clia_asktell.report.page import write_page


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, dir_okay=False),
    callback=ending_in(".html", ".htm"),
    help="The file to write.  [default: beam.html beside beam.toml]",
)
@click.option(
    "--watch", "is_watched", is_flag=True, help="Keep an open page current until the study is done."
)
def command(study_file: Path, output: Path | None, is_watched: bool) -> None:
    """Write one HTML page to explore the results.

    The page works offline and can be mailed. It can be written while the study runs.
    """
    output = output or study_file.with_suffix(".html")
    if is_watched:
        watch(study_file, output, partial(click.echo, err=True))
    else:
        with open_for_reading(study_file) as study:
            write_page(study, output, study_file.stem, file=study_file.name)
    click.echo(f"Wrote {output}. Open it in a browser.", err=True)
