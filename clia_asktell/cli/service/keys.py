"""clia keys"""

from pathlib import Path

import click

from clia_asktell.remote.keys import DEFAULT_CLIENT, make_keys
from clia_asktell.text.wording import shell_word


@click.command()
@click.argument("folder", default="keys", type=click.Path(path_type=Path, file_okay=False))
@click.option(
    "--client",
    metavar="NAME",
    default=DEFAULT_CLIENT,
    show_default=True,
    help="Names the client's key. Any number of workers can share one.",
)
def command(folder: Path, client: str) -> None:
    """Make the keys for an encrypted server and its workers, in FOLDER (default: keys).

    Prints the path of the client's file. Run it again with another --client for one more key;
    delete FOLDER/allowed/NAME.pub to refuse one. Existing keys are never replaced.
    """
    path = make_keys(folder, client)
    click.echo(path)
    click.echo(
        f'Serve with:  clia serve STUDY --bind "tcp://*:5555" --keys {shell_word(str(folder))}\n'
        f"Copy {path} to the workers' machines, keeping it private (scp -p), and there run:\n"
        f"             clia work STUDY --connect tcp://HOST:5555 --keys {path.name}",
        err=True,
    )
