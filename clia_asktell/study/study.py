"""An optimizer whose every call is on the disk before it returns."""

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self, TypeVar

from clia_asktell.algorithm.settings import Settings
from clia_asktell.atomic_file import FilePath, sync_folder
from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.engine.records import events
from clia_asktell.engine.records.packing import pack, unpack
from clia_asktell.engine.records.reshaping import revision_event, warn_of_partial
from clia_asktell.engine.state import State
from clia_asktell.errors import CheckpointError, InputError
from clia_asktell.problem.problem import Problem
from clia_asktell.study.beside import FILE_NOTE, is_behind_its_file, study_file_of
from clia_asktell.study.errors import DamagedError, StudyError
from clia_asktell.study.moved import relocate_folders
from clia_asktell.study.recovery import Origin, recovered
from clia_asktell.study.store import Store, is_database

logger = logging.getLogger(__name__)

# A checkpoint is due when replaying the log would take this long, and several times as long as
# writing one: so opening stays quick, and checkpoints take a fixed share of the time at any size.
_LEAST_REPLAY_SECONDS = 0.2
_REPLAY_OVER_CHECKPOINT = 3


class Study(Optimizer):
    """An `Optimizer` that is stored in a file. Once a call has returned, no crash can undo it.

    Make one with `Study.create` or `Study.open`. It has every method of `Optimizer`. Those that
    change it also raise `StudyError` if it is closed or read-only, or the write fails.

    Attributes:
        path: The absolute path of the file.

    Example:
        ```python
        with Study.create("beam.clia", problem, budget=300) as study:
            batch = study.ask(8)

        with Study.open("beam.clia") as study:  # later, in another process
            study.requeue()
        ```
    """

    path: Path

    def __init__(self, *arguments: object, **options: object) -> None:
        raise InputError("Use Study.create(path, problem, budget=...) or Study.open(path).")

    def _attach(self, store: Store, read_only: bool) -> None:
        self.path, self._file, self._read_only = store.path, store, read_only
        self._is_closed = self._in_transaction = False
        self._last_change: float | None = None
        self._unwritten: list[bytes] = []
        self._unwritten_notes: dict[tuple[str, str], bytes | None] = {}
        self._replay_seconds = self._checkpoint_seconds = 0.0
        self._memory: State | None = self._replayed()

    @classmethod
    def create(
        cls,
        path: FilePath,
        problem: Problem,
        budget: int,
        *,
        seed: int | None = None,
        population_size: int | None = None,
        settings: Settings | None = None,
        history: bool = True,
    ) -> Self:
        """Start a study in a new file.

        Args:
            path: The file to create, usually ending in .clia.
            problem: The variables, objectives and constraints.
            budget: How many designs may be issued in all.
            seed: Makes the designs repeatable. None draws a seed, which is stored.
            population_size: The size of the search's population. None chooses one.
            settings: Options of the search. None uses the defaults.
            history: Whether to keep every result in memory, as for `Optimizer`.

        Returns:
            The study, open for writing.

        Raises:
            InputError: If an argument is invalid.
            StudyError: If the file exists already or cannot be written.
            StudyLockedError: If another writer has the file open.
        """
        origin = Optimizer(
            problem,
            budget,
            seed=seed,
            population_size=population_size,
            settings=settings,
            history=history,
        )
        study = cls._on(Store(Path(path).absolute(), origin=origin.to_bytes()), read_only=False)
        sync_folder(study.path.parent)
        return study

    @classmethod
    def open(cls, path: FilePath, *, read_only: bool = False) -> Self:
        """Open a stored study, to resume or to read it.

        Args:
            path: The study's .clia file.
            read_only: Take a snapshot without the lock. This works while another process writes.

        Returns:
            The study, as it was after its last completed call.

        Raises:
            StudyError: If the file is missing, damaged, no study, or of a newer format. What is
                readable of a damaged one is recovered into a new file, which the message names.
            StudyLockedError: If another writer has it open and `read_only` is not set.
        """
        study = open_study(cls, Path(path), read_only=read_only)
        if is_behind_its_file(study.path, study.note(*FILE_NOTE), study.changed_at):
            logger.warning(
                "%s has changed since this study last ran, and this shows the study as it was. To "
                "judge it as that file is now, give that to the command, or to Project.load.",
                study_file_of(Path(path)),
            )
        return study

    def close(self) -> None:
        """Close the file and release its lock. Results can still be read afterwards."""
        if self._is_closed:
            return
        try:
            with suppress(StudyError):  # The log has everything without it.
                if self._state and self._replay_seconds and not self._read_only:
                    self._checkpoint()
            with suppress(StudyError):
                self._last_change = self._file.time_of_last_call()
        finally:
            self._is_closed = True
            self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def save(self, path: FilePath) -> None:
        """Write a checkpoint for `Optimizer.load`. The study itself needs no saving.

        Args:
            path: The checkpoint file, which is replaced atomically.

        Raises:
            InputError: If `path` is the study's own file.
            CheckpointError: If the checkpoint cannot be written.
        """
        if Path(path).resolve() == self.path.resolve():
            raise InputError(f"{path} is the study itself, which needs no saving.")
        super().save(path)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Group the calls in a `with` block, so that they are stored together or not at all.

        An exception in the block undoes its calls. A nested block is stored with the outer
        one, and an exception in it undoes its own calls even if the outer block goes on.

        Raises:
            StudyError: If the write at the end of the block fails.
        """
        is_nested, self._in_transaction = self._in_transaction, True
        earlier_events, earlier_notes = len(self._unwritten), dict(self._unwritten_notes)
        try:
            yield
            if not is_nested and (self._unwritten or self._unwritten_notes):
                self._file.append(self._unwritten, self._unwritten_notes)
        except BaseException:
            if len(self._unwritten) > earlier_events:
                self._memory = None
            self._unwritten, self._unwritten_notes = self._unwritten[:earlier_events], earlier_notes
            raise
        finally:
            if not is_nested:
                self._in_transaction, self._unwritten, self._unwritten_notes = False, [], {}
        if not is_nested:
            self._checkpoint_if_due()

    @property
    def changed_at(self) -> float | None:
        """The Unix time of the last call that changed the study, or None if none has."""
        return self._last_change if self._is_closed else self._file.time_of_last_call()

    def note(self, kind: str, key: str) -> Any:
        """What the package's upper layers keep beside the results. Not public."""
        if (kind, key) in self._unwritten_notes:
            data = self._unwritten_notes[kind, key]
        else:
            data = self._file.note(kind, key)
        try:
            return None if data is None else unpack(data)
        except (TypeError, ValueError):  # Notes hold no results, and are written anew.
            logger.warning("%s has a damaged note on its %s, which is ignored.", self.path, kind)
            return None

    def reopen(self) -> None:
        """Open a closed study for writing again, with what others have stored. Not public."""
        store = Store(self.path)
        try:
            self._attach(store, read_only=False)
        except BaseException:
            self._is_closed = True
            store.close()
            raise

    def set_note(self, kind: str, key: str, value: Any) -> None:
        self._check_writable()
        with self.transaction():
            self._unwritten_notes[kind, key] = None if value is None else pack(value)

    @classmethod
    def _on(cls, store: Store, read_only: bool) -> Self:
        study = cls.__new__(cls)
        try:
            study._attach(store, read_only)
        except BaseException:
            store.close()
            raise
        return study

    @property
    def _state(self) -> State:
        """The state in memory. After a failed or interrupted call it is rebuilt from the file."""
        if self._memory is None:
            self._memory = self._replayed()
        return self._memory

    @_state.setter
    def _state(self, state: State) -> None:
        self._memory = state

    def _replayed(self, *, from_origin: bool = False) -> State:
        contents = self._file.read(from_origin=from_origin)
        try:
            state = State.from_bytes(contents.checkpoint)
        except CheckpointError:
            contents = self._file.read(from_origin=True)
            try:
                state = State.from_bytes(contents.checkpoint)
            except CheckpointError:
                raise DamagedError(f"{self.path} is damaged in its checkpoints.") from None
        started = time.perf_counter()
        try:
            for event in (*contents.events, *self._unwritten):
                state.apply(events.unpack_event(event))
        except (LookupError, TypeError, ValueError) as error:
            raise DamagedError(f"{self.path} is damaged in its log ({error!r}).") from error
        self._replay_seconds = time.perf_counter() - started if contents.events else 0.0
        relocate_folders(state.ledger, self.path)
        return state

    def _record(self, event: events.Event) -> None:
        self._check_writable()
        packed = events.pack_event(event)
        self._changing, self._memory = self._state, None
        if self._in_transaction:
            self._unwritten.append(packed)
        else:
            self._file.append([packed], {})

    def _apply(self, event: events.Event) -> None:
        started = time.perf_counter()
        self._changing.apply(event)
        self._memory = self._changing
        self._replay_seconds += time.perf_counter() - started
        if not self._in_transaction:
            self._checkpoint_if_due()

    def _check_writable(self) -> None:
        if self._is_closed or self._read_only:
            how = "closed" if self._is_closed else "open for reading only"
            raise StudyError(f"{self.path} is {how}. To change it, use Study.open(path).")

    def _checkpoint_if_due(self) -> None:
        due = max(_LEAST_REPLAY_SECONDS, _REPLAY_OVER_CHECKPOINT * self._checkpoint_seconds)
        if self._replay_seconds > due and not (self._read_only or self._is_closed):
            with suppress(StudyError):  # The call is stored; a full disk will stop the next.
                self._checkpoint()

    def _checkpoint(self) -> None:
        if self._unwritten:
            return  # Memory is ahead of the log.
        started, self._replay_seconds = time.perf_counter(), 0.0
        with suppress(CheckpointError):  # too large for one
            self._file.write_checkpoint(self.to_bytes())
        self._checkpoint_seconds = time.perf_counter() - started


def can_lend(study: Study) -> bool:
    """Whether it may be closed for another writer, and opened again."""
    return not (study._is_closed or study._read_only or study._in_transaction)


def revise_at_once(
    study: Study, problem: Problem, was: Mapping[str, object], *, may_lack: bool = False
) -> bool:
    """Revise a study, and say if that changed it. Of a reader, only the snapshot is revised.

    Nothing is withdrawn. With `may_lack`, new outputs are about to be read or told.
    """
    ledger = study._state.ledger
    if was and ledger.was is None:
        ledger.was = study._replayed(from_origin=True).ledger.was or {}
    if event := revision_event(ledger, problem, was, may_lack=may_lack):
        partial = study.counts.partial
        (study._state.apply if study._read_only else study._commit)(event)
        if not may_lack:
            warn_of_partial(ledger, partial)
    return event is not None


_Study = TypeVar("_Study", bound=Study)


def open_study(
    kind: type[_Study], path: Path, *, read_only: bool = False, origin: Origin | None = None
) -> _Study:
    """`Study.open`, for callers that can make the study's first state anew if that is lost."""
    path = path.absolute()
    if path.suffix.lower() == ".toml" and not is_database(path):
        raise StudyError(
            f"{path} is a study file, and Study opens only stored results. "
            f"Use Project.load({path.name!r})."
        )
    try:
        return kind._on(Store(path, read_only=read_only), read_only)
    except DamagedError as damage:
        raise recovered(path, damage, origin) from damage
