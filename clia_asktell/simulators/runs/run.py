"""The record of one attempt at one design."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from clia_asktell.problem.variables import Value
from clia_asktell.simulators.errors import MissingFileError, RunError
from clia_asktell.simulators.outputs.reader import Reading


@dataclass
class Run:
    """One attempt at one design, as far as it got. With an error, its outputs do not count."""

    folder: Path
    values: dict[str, Value] = field(default_factory=dict)
    arguments: list[str] = field(default_factory=list)
    environment: dict[str, str] = field(default_factory=dict)  # what the study adds
    options: list[str] = field(default_factory=list)  # for the scheduler
    seconds: float = 0.0
    readings: dict[str, Reading] = field(default_factory=dict)
    error: str | None = None
    is_unread: bool = False  # The command ended well, and the trouble is in its outputs.
    is_unknown: bool = False  # The trouble is a file that is missing, and may once have been there.
    skipped: dict[str, str] = field(default_factory=dict)  # why a reread lacks a new output
    warnings: list[str] = field(default_factory=list)

    @property
    def outputs(self) -> dict[str, Value]:
        return {name: reading.value for name, reading in self.readings.items()}

    @contextmanager
    def failing(self) -> Iterator[None]:
        """Trouble in the block becomes this run's error."""
        try:
            yield
        except RunError as error:
            self.error = str(error)
            self.is_unknown = isinstance(error, MissingFileError)
        except OSError as error:
            self.is_unknown = True
            self.error = f"the folder could not be used: {error}"
