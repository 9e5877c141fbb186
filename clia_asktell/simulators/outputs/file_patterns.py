"""File names with wildcards, such as `postProcessing/forces/*/force.dat`, in a run's folder."""

import glob
import re
from fnmatch import fnmatchcase
from pathlib import Path

from clia_asktell.text.numbers import parse_number


def is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


def matches(pattern: str, name: str) -> bool:
    parts, names = pattern.split("/"), name.split("/")
    if "**" in parts:
        return fnmatchcase(name, pattern.replace("**/", "*"))
    return len(parts) == len(names) and all(map(fnmatchcase, names, parts))


def matching_files(folder: Path, pattern: str) -> list[str]:
    """The file of that very name, or else all that match, with 200 before 1000."""
    if (folder / pattern).is_file():
        return [pattern]
    found = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207 (skips hidden ones)
    files = (Path(name).as_posix() for name in found if (folder / name).is_file())
    return sorted(files, key=lambda name: [_by_number(part) for part in name.split("/")])


def _by_number(part: str) -> list[tuple[float, str]]:
    if (number := parse_number(part)) is not None:
        return [(number, "")]
    pieces = re.findall(r"[0-9]+(?:\.[0-9]+)?|[^0-9.]+", part)
    return [(float(it), "") if it[0] in "0123456789" else (float("inf"), it) for it in pieces]
