"""clia inspect"""

from pathlib import Path

import click

from clia_asktell.simulators.outputs.inspection import inspect


@click.command()
@click.argument("file", type=click.Path(path_type=Path, dir_okay=False))
@click.option("--encoding", help="The file's code page, such as cp1252.")
@click.option("--decimal", type=click.Choice(["point", "comma"]), default="point", help="Its mark.")
def command(file: Path, encoding: str | None, decimal: str) -> None:
    """Show the tables and keys in a simulator's output, and the lines that read them."""
    click.echo("\n".join(inspect(file, encoding, "," if decimal == "comma" else ".")).rstrip())
