"""The clia command. Each subcommand is `command` in the module of its name, loaded on use."""

import importlib
import io
import os
import sys

import click

from clia_asktell.errors import CliaError
from clia_asktell.system.streams import keep_every_character
from clia_asktell.text.wording import printable_lines

# Summaries stand here so that `clia --help` imports no command.
COMMANDS = {
    "demo": "Optimize a car body over ZeroMQ, with a stop and a resume.",
    "init": "Write a commented study that runs as it is.",
    "inspect": "Show the tables and keys in a simulator's output.",
    "check": "Validate a study file and simulate one design.",
    "run": "Run a study here or in a batch queue, or resume it.",
    "stop": "Let a run's simulations finish and start no more, or cancel them.",
    "reread": "Read the outputs again from the run folders, after a change.",
    "retry": "Run failed designs again.",
    "sample": "Queue a Latin hypercube, a Sobol sequence, a grid or a screening plan.",
    "serve": "Hand out a study's designs to workers over ZeroMQ.",
    "work": "Simulate designs for a server.",
    "keys": "Make the keys for an encrypted server and its workers.",
    "ask": "Write designs to try, as CSV.",
    "tell": "Read results or earlier runs from a spreadsheet.",
    "add": "Add a design to try next, also while the study runs.",
    "budget": "Raise a study's budget, also while it runs.",
    "status": "Show progress, workers and failures.",
    "export": "Write all results, or the front, as CSV.",
    "report": "Write one HTML page to explore the results.",
    "pick": "Choose one design from the front.",
    "predict": "Predict a design's outputs from the results so far.",
    "explain": "Show which variables matter for each output.",
    "yield": "Estimate the share of built parts that keep the limits.",
}
_FOLDERS = {
    "service": ["demo", "serve", "work", "keys"],
    "results": ["status", "export", "report", "pick", "predict", "explain", "yield"],
}
INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        folder = next((f"{it}." for it, names in _FOLDERS.items() if cmd_name in names), "")
        module = importlib.import_module(f"clia_asktell.cli.{folder}{cmd_name}")
        command: click.Command = module.command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> object:
        _prepare_output()
        try:
            return super().invoke(ctx)
        except BrokenPipeError:  # The reader has left, as `head` does.
            _drop_unwritten_output()
            ctx.exit(1)
        except (CliaError, OSError) as error:
            _drop_unwritten_output()
            raise click.ClickException(printable_lines(str(error))) from error
        except MemoryError as error:
            cause = f" ({error})" if str(error) else ""
            raise click.ClickException(
                f"There is not enough memory{cause}. Take fewer designs or rows at a time, or "
                "raise the memory limit. What was stored is unharmed."
            ) from None
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(INTERRUPTED)


def _prepare_output() -> None:
    if not isinstance(sys.stdout, io.TextIOWrapper):
        return
    if isinstance(sys.stdout.buffer, io.FileIO):
        # Unbuffered, as with PYTHONUNBUFFERED, it drops the rest of a write that is cut short.
        file = io.FileIO(sys.stdout.fileno(), "w", closefd=False)
        sys.stdout = io.TextIOWrapper(
            io.BufferedWriter(file), sys.stdout.encoding, line_buffering=True
        )
    keep_every_character()


def _drop_unwritten_output() -> None:
    """Otherwise Python's last flush would fail again, with a traceback and exit code 120."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group("clia", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="clia-asktell")
def main() -> None:
    """Many-objective optimization for slow simulators.

    Data goes to standard output and messages to standard error. The exit code is 0 for success,
    1 for an error, 2 for a wrong command line and 130 when interrupted.
    """
