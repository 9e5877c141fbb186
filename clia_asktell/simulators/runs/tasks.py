"""A task is one command of one design at one operating point. A launcher runs tasks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

from clia_asktell.simulators.runs.records import Ending, Place


@dataclass(frozen=True)
class Task:
    """A command that is ready to run in its folder.

    Attributes:
        environment: What the study adds to it.
        path_first: Folders to put before PATH.
        files: The names and patterns of the files that are read afterwards.
        options: For the scheduler.
    """

    place: Place
    design_id: int
    arguments: list[str]
    environment: dict[str, str]
    path_first: list[str]
    stdin: str | None
    timeout: float | None
    files: list[str]
    options: list[str]


class Launcher(Protocol):
    """Runs tasks, and leaves the record of each one's ending in its folder."""

    @property
    def out(self) -> list[Place]:
        """The tasks that it has started, and not yet reported as ended."""

    def is_ready(self) -> bool:
        """Whether a task can be started now."""

    def start(self, task: Task, save: Callable[[], object]) -> None:
        """`save` stores what is out, and is called before anything that outlives this process."""

    def ended(self, *, wait: bool) -> Iterator[tuple[Place, Ending | None]]:
        """The tasks that are over, after a short wait if wanted. None means it never began."""

    def withdraw(self, place: Place) -> bool:
        """Drop a task that is no longer needed. Returns False if it has begun, and goes on."""

    def abort(self, place: Place, cause: str) -> None:
        """End a task that is bound to fail. It is then reported as lost, for that cause."""

    def cancel(self) -> Iterator[tuple[Place, Ending | None]]:
        """Report the tasks that are over already, and end the others."""
