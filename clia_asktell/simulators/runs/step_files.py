"""Taking the files of a finished step into another folder, in place of running it again.

A later attempt at the same design takes them from the folder of the earlier one, if nothing has
touched them since. A step with `reuse` also leaves a copy among the runs, under a digest of all
that it could read, for any design that comes to the same digest. Files are always copied, so no
later step can damage them, and a copy appears by one rename, so none is ever half written.
"""

import hashlib
import os
import shutil
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO

from clia_asktell.atomic_file import draft_of
from clia_asktell.simulators.digests import digest
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.runs.records import (
    RECORDS,
    STDERR,
    STDOUT,
    Ending,
    Listing,
    Place,
    Reusable,
)
from clia_asktell.system.locks import try_lock

REUSED = "reused"  # The folder of the shared copies.
_FOLDER, _LINK = "folder", "link"


def seal(place: Place, ignored: Collection[str]) -> None:
    """Record the folder as a step has left it."""
    if not records.read(place, Listing):
        stamps = {name: _stamp(place.folder / name) for name in _names(place.folder)}
        records.write(place, Listing({k: it for k, it in stamps.items() if k not in ignored}))


def carry_over(old: Path, new: Path, steps: list[str]) -> bool:
    """Copy what these finished steps have left. Returns False if that is no longer as it was."""
    listing = records.read(Place(old, steps[-1]), Listing)
    with suppress(OSError):
        if listing and all(_stamp(old / name) == stamp for name, stamp in listing.files.items()):
            _copy(old, new, listing.files)
            for step in steps:
                shutil.copytree(Place(old, step) / "", Place(new, step) / "")
            return True
    return False


class SharedStep:
    """The shared copy for one task that is prepared. While one task makes it, the others wait."""

    def __init__(self, runs_folder: Path, place: Place, record: Reusable) -> None:
        self._place, self._before = place, record.before
        self._copy = runs_folder / REUSED / f"{place.step}-{record.key}"
        self._lock: IO[bytes] | None = None

    @staticmethod
    def record_for(place: Place, words: object) -> Reusable:
        """`words` has all that the step gets other than the files in its folder."""
        before = _contents(place.folder, _names(place.folder))
        inputs = {name: it for name, it in before.items() if not name.endswith((STDOUT, STDERR))}
        return Reusable(digest([inputs, words], length=32), before)

    def fetch(self) -> bool:
        """Put the step's files into the task's folder, if there is a whole copy of them."""
        folder, copy = self._place.folder, Place(self._copy)
        made, ending = records.read(copy, Listing), records.read(copy, Ending)
        if not self._copy.exists():
            return False
        kept = {name: it for name, it in made.files.items() if it} if made else {}
        if not (made and ending) or _contents(self._copy, kept) != kept:
            shutil.rmtree(self._copy, ignore_errors=True)  # A loss of power, or somebody's edit.
            return False
        for name in sorted(made.files.keys() - kept.keys(), reverse=True):  # The step deleted it.
            (Path.rmdir if self._before.get(name) == _FOLDER else Path.unlink)(folder / name)
        _copy(self._copy, folder, kept)
        records.write(self._place, replace(ending, seconds=0.0, reused=True))
        return True

    def claim(self) -> tuple[bool, Path | None]:
        """Whether this task may make the copy, and the folder of the last that set out to."""
        self._copy.parent.mkdir(exist_ok=True)
        (path := self._copy.with_name(f"{self._copy.name}.lock")).touch()
        lock = path.open("r+b", buffering=0)
        if not try_lock(lock):
            lock.close()
            return False, None
        self._lock, runs = lock, self._copy.parents[1]
        earlier = os.fsdecode(lock.read())
        lock.seek(0)
        lock.truncate(lock.write(os.fsencode(self._place.folder.relative_to(runs))))
        return True, runs / earlier if earlier else None

    def publish(self) -> None:
        """Call it once the task has been judged good, and before the next step is prepared."""
        folder, draft = self._place.folder, draft_of(self._copy)
        with suppress(OSError):  # Then the step is only run more often than it need be.
            if not self._copy.exists() and (ending := records.read(self._place, Ending)):
                now = _contents(folder, _names(folder))
                made = {name: it for name, it in now.items() if self._before.get(name) != it}
                _copy(folder, draft, made)
                gone = dict.fromkeys(self._before.keys() - now.keys(), "")
                records.write(Place(draft), Listing(made | gone))
                records.write(Place(draft), ending)
                draft.rename(self._copy)
        shutil.rmtree(draft, ignore_errors=True)

    def release(self) -> None:
        if self._lock:
            self._lock.close()


def _names(folder: Path) -> list[str]:
    """Every file, folder and link in it, parents first, except the records."""
    names = []
    for parent, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if Path(parent, name) != folder / RECORDS]
        names += [Path(parent, it).relative_to(folder).as_posix() for it in (*folders, *files)]
    return sorted(names)


def _kind(path: Path) -> str | None:
    """What stands for anything that is no plain file."""
    return _LINK if path.is_symlink() else _FOLDER if path.is_dir() else None


def _stamp(path: Path) -> str:
    status = path.lstat()
    return _kind(path) or f"{status.st_size} {status.st_mtime_ns}"


def _contents(folder: Path, names: Iterable[str]) -> dict[str, str]:
    found = {}
    for name in names:
        if kind := _kind(path := folder / name):
            found[name] = kind
        elif path.is_file():
            with path.open("rb") as file:
                found[name] = hashlib.file_digest(file, "sha256").hexdigest()
    return found


def _copy(source: Path, target: Path, names: Mapping[str, str]) -> None:
    for name in sorted(names):
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        if names[name] == _FOLDER:
            (target / name).mkdir(exist_ok=True)
        else:
            (target / name).unlink(missing_ok=True)  # A link would be written through.
            shutil.copy2(source / name, target / name, follow_symlinks=False)
