"""clia run"""

from pathlib import Path

import click

from clia_asktell.analysis.failures import why_unfinished
from clia_asktell.analysis.phrases import estimates_text, labelled
from clia_asktell.cli.options import workers_option
from clia_asktell.engine.left_out import left_out_text
from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.engine.table import Table
from clia_asktell.errors import CliaError
from clia_asktell.project.project import Project
from clia_asktell.text.tables import aligned
from clia_asktell.text.wording import counted, quantity, say, shell_word

_DESIGNS_SHOWN = 8
_MOST_VARIABLES_SHOWN = 6


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@workers_option
@click.option("--once", is_flag=True, help="Collect finished jobs, submit new ones, and exit.")
@click.option("--queued-only", is_flag=True, help="Run what was sampled or added, and no more.")
def command(study_file: Path, workers: int, once: bool, queued_only: bool) -> None:
    """Run the study's simulator until the budget is spent, and show the front.

    It runs on this machine, or with a [simulator.queue] table as batch jobs, which outlive this
    command. Results of beam.toml go to beam.clia, and each simulation has a folder in beam.runs.
    After any stop or crash the same command resumes. To go further, raise the budget in the file.

    The exit code is 0 when the study is done, and after `clia stop` or one round of --once. It is
    1 if the study is wrong or in use or the simulator does not work, 130 after Ctrl-C and 143
    after SIGTERM.

    \b
      clia run beam.toml --workers 4
    """
    study = Project(study_file).run(workers, once=once, queued_only=queued_only)
    name = shell_word(str(study_file))
    if study.done and study.counts.succeeded and not study.problem.objectives:
        say(f"Next: clia report {name}, clia explain {name} or clia export {name}")
    elif study.done:
        if not (study.counts.succeeded or study.counts.partial):
            raise CliaError(f"Every design failed: `clia status {name}` says why.")
        _show_front(study)
        say(f"Next: clia report {name}, clia pick {name} or clia export {name} --front")


def _show_front(study: Optimizer) -> None:
    size = len(front := study.front())
    if size:
        shown = study.front(_DESIGNS_SHOWN)
        some = f" These {len(shown)} span it:" if len(shown) < size else ""
        say(f"The front has {counted(size, 'design')}.{some}")
    elif not len(shown := study.least_violating(_DESIGNS_SHOWN)):
        say(why_unfinished(study.history) or front.note)
        return
    else:
        say("No design meets the constraints, so the front is empty. The nearest are:")
    click.echo("\n".join(_lines(shown)))
    if left_out := left_out_text(front.left_out):
        say(left_out)
    if estimates := estimates_text(front.problem):
        say(estimates)


def _lines(table: Table) -> list[str]:
    problem = table.problem
    variables = problem.variables if len(problem.variables) <= _MOST_VARIABLES_SHOWN else ()
    names = ["id", *variables, *problem.output_names]
    rows = [[quantity(row[name]) for name in names] for row in table]
    return aligned([[labelled(problem, name) for name in names], *rows])
