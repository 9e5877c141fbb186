"""The `templates` key: single decks, and whole folders of which some files have placeholders."""

import os
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path, PurePosixPath

from clia_asktell.errors import InputError
from clia_asktell.simulators.digests import file_digest
from clia_asktell.simulators.inputs.templates import TemplateFile
from clia_asktell.simulators.outputs.encoding import LARGEST_FILE
from clia_asktell.text.encodings import marked_encoding

MOST_FILES = 20_000  # Far more than a case has. More means old results, or a loop of links.


def files_under(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder, followlinks=True):
        folders.sort()
        yield from filter(Path.is_file, (Path(parent, name) for name in sorted(names)))


class Templates:
    """Everything that `templates` names, read once.

    Attributes:
        files: Those to fill in.
        folders: The source of each folder, by its place. It is copied, and then filled in.
        plain: A digest of each file in those folders that has no placeholder, by its place.
        unfilled: The entries, files or folders, that have no placeholder at all.
    """

    def __init__(
        self,
        entries: Mapping[str, str],
        study_folder: Path,
        names: Collection[str],
        encoding: str | None,
    ) -> None:
        self._names, self._encoding = names, encoding
        self.files: list[TemplateFile] = []
        self.folders: dict[str, Path] = {}
        self.plain: dict[str, str] = {}
        self.unfilled: list[str] = []
        for target, given in entries.items():
            source, known = study_folder / given, len(self.files)
            if source.is_dir():
                if study_folder.resolve().is_relative_to(source.resolve()):
                    raise InputError(
                        f"[simulator] templates: {given!r} holds the runs. Move the case into a "
                        'folder of its own, and write templates = { "." = "that folder" }.'
                    )
                self._add_folder(source, target, given, entries)
            elif target == ".":
                raise InputError(f"[simulator] templates: {source} is not a folder.")
            else:
                self.files.append(TemplateFile(source, target, names, encoding, given))
            if not any(file.fields for file in self.files[known:]):
                self.unfilled.append(given)

    def _add_folder(self, source: Path, target: str, given: str, listed: Collection[str]) -> None:
        self.folders[target] = source
        for count, path in enumerate(files_under(source)):
            if count == MOST_FILES:
                raise InputError(f"The template folder {source} has over {MOST_FILES:,} files.")
            inner = path.relative_to(source).as_posix()
            if (place := PurePosixPath(target, inner).as_posix()) in listed:
                continue
            size = path.stat().st_size
            data = path.read_bytes() if size <= LARGEST_FILE else str(size).encode()
            if _may_have_placeholders(data):
                label = PurePosixPath(given, inner).as_posix()
                self.files.append(TemplateFile(path, place, self._names, self._encoding, label))
            elif not any(part.startswith(".") or part.endswith("~") for part in inner.split("/")):
                self.plain[place] = file_digest(data)


def _may_have_placeholders(data: bytes) -> bool:
    """Braces in a binary mesh or a program are chance."""
    if b"\0" not in data:
        return b"{{" in data
    encoding = marked_encoding(data, may_hold_binary=True)
    try:
        text = data.decode(encoding) if encoding else ""
    except UnicodeError:
        return False
    return "{{" in text and "\0" not in text
