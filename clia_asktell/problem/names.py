"""Names of variables and outputs must stay distinct as the columns of a spreadsheet."""

import reprlib
from collections.abc import Iterable

from clia_asktell.errors import InputError

RESERVED = ("id", "status", "failure_reason", "folder")
MAX_LENGTH = 200


def check_names(names: Iterable[object]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if not isinstance(name, str) or not name.isprintable() or not 0 < len(name) <= MAX_LENGTH:
            raise InputError(
                f"{reprlib.repr(name)} is no name: use 1 to {MAX_LENGTH} printable characters."
            )
        if name != name.strip():
            raise InputError(f"The name {name!r} starts or ends with a space: remove it.")
        folded = name.casefold()
        if folded in RESERVED:
            raise InputError(f"Exports use the name {name!r} for a column of their own: rename it.")
        if seen.get(folded) == name:
            raise InputError(f"{name!r} names both a variable and an output: rename one.")
        if folded in seen:
            raise InputError(f"{seen[folded]!r} and {name!r} differ only in case: rename one.")
        seen[folded] = name
