"""The files that are copied or linked into each run's folder."""

import glob
import itertools
import os
import re
import shutil
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path, PurePosixPath

from clia_asktell.errors import InputError
from clia_asktell.simulators.errors import RunError
from clia_asktell.simulators.inputs.template_folders import MOST_FILES, files_under
from clia_asktell.simulators.outputs.encoding import decode_output
from clia_asktell.simulators.outputs.file_patterns import matching_files
from clia_asktell.simulators.spec import place_of

_LARGEST_SEARCHED = 2**20  # A larger file is a mesh or a program, and slow to search.
_STUDY_DATA = ("*.runs", "*.clia", "*.clia[-.]*")


def _found(study_folder: Path, patterns: Iterable[str], key: str) -> dict[str, Path]:
    """Each file or folder that the patterns name, under its place in a design's folder."""
    found: dict[str, Path] = {}
    for pattern in patterns:
        names = [pattern]
        if not (study_folder / pattern).exists():
            names = sorted(glob.glob(pattern, root_dir=study_folder))  # noqa: PTH207 (takes "..")
        if not names:
            raise InputError(f"[simulator] {key}: there is no {study_folder / pattern}.")
        for name in names:
            source = study_folder / name
            if study_folder.resolve().is_relative_to(source.resolve()):
                raise InputError(f"[simulator] {key}: {name!r} holds the runs. Name files in it.")
            if any(source.match(own) for own in _STUDY_DATA):
                continue
            if found.setdefault(place_of(name), source) != source:
                raise InputError(f"[simulator] {key}: two files are called {place_of(name)}.")
    return found


class SupportFiles:
    """What is copied or linked into each folder. `own` names the files that each run makes."""

    def __init__(
        self,
        study_folder: Path,
        copy: Iterable[str],
        link: Iterable[str],
        own: Collection[str],
        template_folders: Mapping[str, Path],
    ) -> None:
        self._own, self._template_folders = own, template_folders
        self._copies = _found(study_folder, copy, "copy")
        self._links = _found(study_folder, link, "link")
        for name, link_name in itertools.product(
            [*own, *self._copies, *template_folders], self._links
        ):
            if PurePosixPath(link_name) in PurePosixPath(name).parents:
                raise InputError(
                    f"[simulator] link: every run would share {name}, as {link_name} is linked. "
                    "Copy that folder instead."
                )

    @property
    def places(self) -> list[str]:
        """Those that are listed one by one, and not only as a part of their folder."""
        return [name for name, it in (self._links | self._copies).items() if it.is_file()]

    def also_by_base_name(self) -> None:
        """Put each match at the top of the folder too, as Dakota does. The first of a name wins."""
        taken = {PurePosixPath(name).parts[0] for name in (*self._own, *self._copies, *self._links)}
        for name, source in (self._copies | self._links).items():
            if (base := PurePosixPath(name).name) not in taken:
                taken.add(base)
                # A driver that fills in templates/deck as ./deck would write through a link.
                is_copied = name in self._copies or _may_be_deck(source)
                (self._copies if is_copied else self._links)[base] = source

    def source_of(self, name: str) -> Path | None:
        """Where the file at that place in a design's folder comes from."""
        for place, source in (self._links | self._copies | dict(self._template_folders)).items():
            if place == "." and not (source / name).exists():
                continue
            if PurePosixPath(name).is_relative_to(place):
                return source / PurePosixPath(name).relative_to(place)
        return None

    def files(self, *, in_linked_folders: bool = True) -> dict[str, Path]:
        """The source of each file by its place, except those that a run makes itself."""
        files: dict[str, Path] = {}
        for name, source in (self._links | self._copies).items():
            if source.is_file():
                files[name] = source
            elif in_linked_folders or name in self._copies:
                inside = itertools.islice(files_under(source), MOST_FILES)
                files |= {f"{name}/{it.relative_to(source).as_posix()}": it for it in inside}
        return {name: source for name, source in files.items() if name not in self._own}

    def holding_placeholders(self, names: Iterable[str]) -> list[str]:
        """The small files that look like templates, and will reach the simulator unfilled."""
        placeholder = re.compile(rf"\{{\{{\s*(?:{'|'.join(map(re.escape, names))})\s*[:}}]")
        return [
            name
            for name, source in self.files().items()
            if source.suffix != ".toml"
            and source.stat().st_size <= _LARGEST_SEARCHED
            and placeholder.search(decode_output(source.read_bytes(), None))
        ]

    def place(self, folder: Path, stale: Iterable[str], templates: Mapping[str, Path]) -> None:
        """`stale` has patterns of files that only the run itself may write."""
        for name, source in templates.items():
            _copy(source, folder / name)
        for name, source in (self._links | self._copies).items():
            target = folder / name
            target.parent.mkdir(parents=True, exist_ok=True)
            if name in self._copies or not _linked(source, target):
                _copy(source, target)
        # Output of a run by hand may have come along, and a link would be written through.
        for name in self._own:
            (folder / name).unlink(missing_ok=True)
        for name in (name for pattern in stale for name in matching_files(folder, pattern)):
            if not (folder / name).parent.resolve().is_relative_to(folder.resolve()):
                raise RunError(f"{name} is in a linked folder, which all runs share. Copy it")
            (folder / name).unlink()


def add_folders(
    folder: Path, sources: Mapping[str, Path], is_output: Callable[[str], bool]
) -> None:
    """Copy a later step's template folders, without what a run by hand has left in them."""
    for name, source in sources.items():
        for path in files_under(source):
            if not is_output(
                place := PurePosixPath(name, *path.relative_to(source).parts).as_posix()
            ):
                (folder / place).parent.mkdir(parents=True, exist_ok=True)
                (folder / place).unlink(missing_ok=True)
                shutil.copy2(path, folder / place)


def _may_be_deck(source: Path) -> bool:
    """Whether it is a small file, and not a program, which may look beside itself."""
    if not source.is_file() or source.stat().st_size > _LARGEST_SEARCHED:
        return False
    return not os.access(source, os.X_OK)


def _linked(source: Path, target: Path) -> bool:
    try:
        target.symlink_to(source, target_is_directory=source.is_dir())
    except OSError:  # Windows without developer mode, and some network disks
        return False
    return target.exists()


def _copy(source: Path, target: Path) -> None:
    if source.is_dir():
        shutil.copytree(source, target, dirs_exist_ok=True)
        for parent, _, _ in os.walk(target):  # The original may be write-protected.
            Path(parent).chmod(Path(parent).stat().st_mode | 0o700)
    else:
        shutil.copy2(source, target)
