"""What the commands that talk to a server have in common."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from clia_asktell.remote.address import DEFAULT_ADDRESS

if TYPE_CHECKING:
    from clia_asktell.project.study_file import StudyFile
    from clia_asktell.remote.client import Client
    from clia_asktell.remote.presence import Presence
    from clia_asktell.study.study import Study

_PATIENCE_SECONDS = 15

connect_option = click.option(
    "--connect",
    metavar="ADDRESS",
    help="The server, as tcp://HOST:PORT. By default, the one that is serving this study.",
)
keys_option = click.option(
    "--keys",
    type=click.Path(path_type=Path),
    envvar="CLIA_KEYS",
    show_envvar=True,
    help="A client's key file from `clia keys`, for a server that uses keys.",
)


def running_server(study_file: "StudyFile") -> "Presence | None":
    from clia_asktell.remote.presence import find_server
    from clia_asktell.study.lock import current_writer

    if not (study_file.store_path.exists() and current_writer(study_file.store_path)):
        return None
    with study_file.open(read_only=True) as study:
        return find_server(study)


def server_address(study_file: "StudyFile", connect: str | None) -> str:
    """The address given, or the one that a running server left in the study, or the default."""
    if connect:
        return connect
    server = running_server(study_file)
    return server.address if server else DEFAULT_ADDRESS


def open_to_change(study_file: "StudyFile") -> "Study":
    """The study, open for writing. A `clia run` that holds it lends it, and then goes on."""
    from clia_asktell.study.inbox import borrow

    return borrow(study_file.store_path, study_file.open, lambda text: click.echo(text, err=True))


@contextmanager
def study_or_its_server(
    study_file: "StudyFile", connect: str | None, keys: Path | None
) -> Iterator["Study | Client"]:
    """Only one process writes a study, so while it is served, changes go through the server."""
    if not connect and (server := running_server(study_file)):
        connect = server.address
        keys = (keys or Path(server.keys)) if server.keys else None
    if not connect:
        with open_to_change(study_file) as study:
            yield study
        return
    from clia_asktell.remote.client import Client

    show_messages()
    with Client(connect, keys=keys, timeout=_PATIENCE_SECONDS) as client:
        client.check_problem(study_file.problem)
        yield client


class _StandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time: a progress display replaces sys.stderr while it runs.
        print(self.format(record), file=sys.stderr, flush=True)


def show_messages() -> None:
    """Print what the server or client has to say, such as what it is waiting for."""
    logger = logging.getLogger("clia_asktell.remote")
    if not any(isinstance(handler, _StandardError) for handler in logger.handlers):
        logger.addHandler(_StandardError())
        logger.setLevel(logging.INFO)
