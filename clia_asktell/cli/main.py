"""The clia command. Each subcommand is `command` in the module of its name, loaded on use."""

import importlib
import io
import os
import sys

import click

from clia_asktell.errors import CliaError

# Summaries stand here so that `clia --help` imports no command.
COMMANDS = {
    "demo": "Optimize a car body over ZeroMQ, with a stop and a resume.",
    "init": "Write a commented study that runs as it is.",
    "check": "Validate a study file and simulate one design.",
    "run": "Run a study on this machine, or resume it.",
    "serve": "Hand out a study's designs to workers over ZeroMQ.",
    "work": "Simulate designs for a server.",
    "keys": "Make the keys for an encrypted server and its workers.",
    "ask": "Write designs to try, as CSV.",
    "tell": "Read results or earlier runs from a spreadsheet.",
    "add": "Add a design to try next, also while the study is served.",
    "budget": "Raise a study's budget, also while it is served.",
    "status": "Show progress, workers and failures.",
    "export": "Write all results, or the front, as CSV.",
    "report": "Write one HTML page to explore the results.",
    "pick": "Choose one design from the front.",
}
INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"clia_asktell.cli.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> object:
        if isinstance(sys.stdout, io.TextIOWrapper):  # A Windows pipe lacks most signs for units.
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            # The reader has left, as `head` does. Keep Python's last flush quiet too.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(1)
        except (CliaError, OSError) as error:
            raise click.ClickException(str(error)) from error
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(INTERRUPTED)


@click.group("clia", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="clia-asktell")
def main() -> None:
    """Many-objective optimization for slow simulators.

    Data goes to standard output and messages to standard error. The exit code is 0 for success,
    1 for an error, 2 for a wrong command line and 130 when interrupted.
    """
