"""What the readers see in a file, and the lines that read it in a study file."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from clia_asktell.errors import InputError
from clia_asktell.simulators.errors import RunError, as_run_error
from clia_asktell.simulators.outputs.json_files import parse_json
from clia_asktell.simulators.outputs.output_file import OutputFile
from clia_asktell.text.layout.choosing import lines_of
from clia_asktell.text.layout.headers import Hints
from clia_asktell.text.layout.keys import pairs
from clia_asktell.text.layout.lines import NUMBER, is_comment, is_empty, uncommented
from clia_asktell.text.layout.scanning import Block, Scanner
from clia_asktell.text.layout.table import Table
from clia_asktell.text.tables import aligned
from clia_asktell.text.wording import counted, one_line, printable

_MOST_TABLES, _MOST_KEYS, _MOST_NOTES = 50, 200, 10  # More would not be read by anyone.


@dataclass
class _Seen:
    table: Table
    title: str
    blocks: int = 0
    count: int = 0
    ends: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def inspect(path: Path, encoding: str | None = None, decimal: str = ".") -> list[str]:
    """The lines of `clia inspect`."""
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    try:
        "".encode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{encoding!r} is not an encoding. Try utf-8 or cp1252.") from None
    try:
        with as_run_error():
            file, name = OutputFile(path.parent, path.name, encoding), _in_run_folder(path)
            if path.suffix.lower() == ".json" or file.first_character() == "{":
                return _keys(name, dict(_json_keys(parse_json(file.text()))))
            tables = _tables(file, decimal)
            lines = [line for it in tables for line in _table(name, it, tables)]
            lines += _keys(name, _text_keys(file))
    except (RunError, RecursionError) as error:
        raise InputError(f"Cannot read {path}: {error}.") from None
    return lines or [f"{path} has no table or keyed value. Read it with a pattern."]


def _in_run_folder(path: Path) -> str:
    """The path as a rule names it."""
    parts = path.absolute().parts
    runs = [at for at, part in enumerate(parts[:-2]) if part.endswith(".runs")]
    return "/".join(parts[runs[-1] + 2 :]) if runs else path.name


def _tables(file: OutputFile, decimal: str) -> list[_Seen]:
    found: dict[tuple[object, ...], _Seen] = {}
    seen = _Seen(Table([], 0, ""), "")
    for event in Scanner(lines_of(file.blocks()), Hints(decimal=decimal)):
        if isinstance(event, Block):
            titles = [it for it in event.above if it not in event.table.header and not is_empty(it)]
            titles = [it for it in titles if "  " not in uncommented(it).strip()] or titles
            title = " ".join(uncommented(titles[-1]).strip("-=* ").split()[:8]) if titles else ""
            seen = found.get(key := tuple(event.table.columns)) or _Seen(event.table, title)
            if len(found) < _MOST_TABLES and event.table.is_certain:
                found[key] = seen
            seen.blocks += 1
            note = event.doubt and f"It cannot be read: {event.doubt}."
        elif isinstance(event, list):
            seen.count, seen.ends, note = seen.count + 1, [*seen.ends[:1], event], ""
        else:
            note = (
                f"It cannot be read: {event.reason}."
                if event.is_fault
                else f"Line {event.line} is left out as {event.reason}."
            )
        if note and len(seen.notes) < _MOST_NOTES and note not in seen.notes:
            seen.notes.append(note)
    return list(found.values())


def _table(name: str, seen: _Seen, every: list[_Seen]) -> Iterator[str]:
    table = seen.table
    blocks = f" in {seen.blocks:,} blocks" * (seen.blocks > 1)
    wrap = f", each over {len(table.wrap)} lines" * bool(table.wrap)
    title = f", under {seen.title!r}" * bool(seen.title)
    yield printable(
        f"Table at line {table.line}{title}: {counted(seen.count, 'row')}{blocks}{wrap}"
    )
    rows = [["column", "unit", "first", "last"]]
    first, last = (
        (seen.ends or [[""] * len(table.columns)])[0],
        (seen.ends or [[""] * len(table.columns)])[-1],
    )
    names = [
        it if it and table.headings.count(it) == 1 else f"${at + 1}"
        for at, it in enumerate(table.headings)
    ]
    for heading, column, *cells in zip(names, table.columns, first, last, strict=True):
        rows.append([one_line(it, 60) for it in (heading, column.unit, *cells)])
    yield from aligned(rows)
    yield from (f"  {note}" for note in seen.notes)
    if numeric := [it for it, cell in zip(names, last, strict=True) if NUMBER.match(cell)]:
        rule = {"file": name, "column": numeric[-1]}
        if any(it is not seen and it.table.has(numeric[-1]) for it in every):
            rule["after"] = seen.title or " ".join("".join(table.header[:1]).split())
        yield f"  {_pasted(numeric[-1], rule, seen.count)}"
    yield ""


def _text_keys(file: OutputFile) -> dict[str, tuple[int, str]]:
    found: dict[str, tuple[int, str]] = {}
    for line in lines_of(file.blocks()):
        for key, value in pairs(line) if "=" in line or ":" in line else ():
            is_named = re.search(r"[^\W\d]", key) and len(key) < 80 and not is_comment(value)
            if is_named and NUMBER.match(value) and (key in found or len(found) < _MOST_KEYS):
                found[key] = found.get(key, (0, ""))[0] + 1, value
    return {
        key: it
        for key, it in found.items()
        if NUMBER.fullmatch(re.split(r"\s+(?=[^\d\s+-])", it[1])[0])
    }


def _json_keys(
    document: dict[str, object], path: str = ""
) -> Iterator[tuple[str, tuple[int, str]]]:
    for key, value in document.items():
        items = value if isinstance(value, list) else [value]
        if isinstance(value, dict):
            yield from _json_keys(value, f"{path}{key}.")
        elif items and NUMBER.match(str(items[-1])):
            yield path + key, (len(items), str(items[-1]))


def _keys(name: str, found: dict[str, tuple[int, str]]) -> list[str]:
    rows = [
        [key, one_line(last, 40), str(count), _pasted(key, {"file": name, "key": key}, count)]
        for key, (count, last) in list(found.items())[:_MOST_KEYS]
    ]
    return ["Keys", *aligned([["key", "last value", "times", ""], *rows])] if rows else []


def _pasted(name: str, rule: dict[str, str], count: int) -> str:
    """A line for [simulator.outputs]."""
    name = "_".join(re.findall(r"[a-z0-9]+", re.sub(r"\[.*\]", "", name.lower())))
    keys = rule | ({"take": "last"} if count > 1 else {})
    table = ", ".join(f"{key} = {json.dumps(it, ensure_ascii=False)}" for key, it in keys.items())
    return f"{name if name[:1].isalpha() else 'value'} = {{ {table} }}"
