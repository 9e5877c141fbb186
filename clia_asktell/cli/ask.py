"""clia ask"""

from pathlib import Path

import click

from clia_asktell.cli.tables import output_option, write_table
from clia_asktell.engine.batch import Batch
from clia_asktell.engine.optimizer import Optimizer, require_a_plan
from clia_asktell.errors import InputError
from clia_asktell.problem.pairs import read_pairs
from clia_asktell.problem.problem import Problem
from clia_asktell.project.study_file import load_study_file
from clia_asktell.sheets.reading.columns import outputs_to_read


@click.command()
@click.argument("study_file", type=click.Path(path_type=Path, dir_okay=False))
@click.option("-n", type=click.IntRange(min=1), help="How many designs.  [default: 1]")
@click.option("--pending", is_flag=True, help="List again those that have no result yet.")
@click.option(
    "--fixed", multiple=True, metavar="NAME=VALUE", help="A value for every design of this batch."
)
@output_option
def command(
    study_file: Path, n: int | None, pending: bool, fixed: tuple[str, ...], output: Path | None
) -> None:
    """Write designs to try, as CSV with an empty column for each output.

    Fill those in and pass the file to `clia tell`. You need not wait for that to ask again.

    \b
        clia ask beam.toml -n 8 > todo.csv
        clia ask oven.toml -n 4 --fixed temperature=90
    """
    if pending and (n or fixed):
        flag = "-n" if n else "--fixed"
        raise click.UsageError(f"--pending lists all that are out: leave {flag} out.")
    if output and output.exists():
        raise InputError(f"{output} exists, and may hold results. Choose another name.")
    file = load_study_file(study_file)
    with file.open() as study:
        require_a_plan(study, file.word)
        values = read_pairs(study.problem, fixed)
        batch = study.pending if pending else study.ask(n or 1, fixed=values)
        try:
            write_table(_columns(study.problem, batch), output)
        except (OSError, MemoryError) as error:
            if not (pending or isinstance(error, BrokenPipeError)):
                click.echo("The designs were issued: `clia ask --pending` lists them.", err=True)
            raise
        if not pending:
            click.echo(_standing(study, len(batch), n or 1, bool(fixed)), err=True)


def _columns(problem: Problem, batch: Batch) -> dict[str, list[object]]:
    columns: dict[str, list[object]] = {"id": batch.ids.tolist()}
    for (name, variable), x in zip(problem.variables.items(), batch.x.T, strict=True):
        columns[name] = list(map(variable.value_of, x.tolist()))
    columns |= {name: [*cells] for name, cells in problem.candidate_columns(batch.x).items()}
    columns |= {"fidelity": [*batch.fidelities]} if problem.fidelities else {}
    outputs = outputs_to_read(problem, [*problem.output_names, *problem.outputs])
    outputs = outputs or list(problem.outputs)  # A study that only samples requires none.
    return columns | {name: [None] * len(batch) for name in outputs}


def _standing(study: Optimizer, issued: int, wanted: int, is_fixed: bool) -> str:
    left = study.budget - study.counts.issued
    text = f"Issued {issued:,}. Pending: {study.counts.pending:,}. Budget left: {left:,}."
    if issued == wanted:
        return text
    none_left = f"No new design {'with these values ' * is_fixed}is left."
    if not study.problem.objectives:
        none_left = "Without objectives there is no search: `clia sample` queues more designs."
    return f"{text} {none_left if left else 'Raise the budget to get more.'}"
