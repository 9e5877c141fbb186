"""The options that several commands have, and where their messages go."""

import logging
from pathlib import Path

import click

from clia_asktell.system.limits import MOST_WORKERS
from clia_asktell.text.wording import say

workers_option = click.option(
    "--workers",
    "-j",
    type=click.IntRange(1, MOST_WORKERS),
    default=1,
    show_default=True,
    metavar="N",
    help="How many simulations to run at once, or jobs to keep in the queue.",
)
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


class _StandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(self.format(record))


def show_messages() -> None:
    """Print what the server or client has to say, such as what it is waiting for."""
    logger = logging.getLogger("clia_asktell.remote")
    if not any(isinstance(handler, _StandardError) for handler in logger.handlers):
        logger.addHandler(_StandardError())
        logger.setLevel(logging.INFO)
