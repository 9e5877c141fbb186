"""clia demo: the main job, on a problem that needs no simulator."""

import threading
from pathlib import Path

import click
import numpy as np

from clia_asktell.cli.service.demo_workers import Workers
from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.errors import CliaError
from clia_asktell.remote.serving.server import serve
from clia_asktell.remote.status import Status
from clia_asktell.running.progress import Progress
from clia_asktell.testproblems import car
from clia_asktell.text.tables import as_text

_BUDGET = 120
_WORKERS = 3
_ROWS_SHOWN = 12


@click.command("demo")
@click.option(
    "--folder",
    type=click.Path(file_okay=False, path_type=Path),
    default="clia-demo",
    show_default=True,
    help="Where to write car.checkpoint and front.csv.",
)
def command(folder: Path) -> None:
    """Optimize a car body over ZeroMQ, with a stop and a resume.

    Worker processes evaluate the car side-impact problem of Jain and Deb (2014). Half way they
    are killed and the server stops. New ones go on from the checkpoint.
    """
    folder.mkdir(parents=True, exist_ok=True)
    checkpoint, problem = folder / "car.checkpoint", car.PROBLEM
    _say(
        f"Car side impact: {len(problem.variables)} sheet thicknesses, "
        f"{len(problem.objectives)} objectives, {len(problem.constraints)} safety limits.\n"
        f"{_WORKERS} worker processes share {_BUDGET} simulations over ZeroMQ.\n"
    )
    optimizer = Optimizer(problem, _BUDGET, seed=1)
    _serve_until(optimizer, _BUDGET // 2)
    optimizer.save(checkpoint)
    _say(f"Killed the workers and stopped, with {_standing(optimizer)}.")

    optimizer = Optimizer.load(checkpoint)
    optimizer.requeue()
    _say(f"Resuming from {checkpoint}.\n")
    _serve_until(optimizer, _BUDGET)
    optimizer.save(checkpoint)
    _say(f"Done, with {_standing(optimizer)}.\n")

    optimizer.front().to_csv(folder / "front.csv")
    click.echo(_front_text(optimizer))
    _say(f"\nThe whole front, with its thicknesses, is in {folder / 'front.csv'}.")
    _say("To couple your own simulator, start with: clia init")


def _serve_until(optimizer: Optimizer, results: int) -> None:
    stop = threading.Event()
    with Progress(optimizer) as progress, Workers(_WORKERS, when_all_ended=stop) as workers:

        def show(status: Status) -> None:
            progress.update()
            if _finished(optimizer) >= results:
                stop.set()

        serve(optimizer, "tcp://127.0.0.1:*", stop=stop, on_ready=workers.start, on_progress=show)
    if _finished(optimizer) < results:
        raise CliaError("The demo's workers have all ended early. Run it again.")


def _front_text(optimizer: Optimizer) -> str:
    shown, problem = optimizer.front(size=_ROWS_SHOWN), optimizer.problem
    shown = shown.take(np.argsort(shown.objectives[:, 0]))
    columns = {"id": shown.ids.tolist()} | {
        f"{name} [{problem.units[name]}]": values
        for name, values in zip(problem.objectives, shown.objectives.T.tolist(), strict=True)
    }
    footer = f"{len(shown)} of the {len(optimizer.front())} designs on the front. All are safe."
    return as_text(columns, footer, None)


def _finished(optimizer: Optimizer) -> int:
    return optimizer.counts.succeeded + optimizer.counts.failed


def _standing(optimizer: Optimizer) -> str:
    return f"{_finished(optimizer)} results and {optimizer.counts.pending} pending"


def _say(text: str) -> None:
    click.echo(text, err=True)
