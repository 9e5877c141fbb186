"""A table as aligned text for a terminal, and as HTML for a notebook."""

import html
import math
from collections.abc import Mapping, Sequence

_MAX_CELL = 40


def as_text(columns: Mapping[str, Sequence[object]], footer: str, gap_at: int | None) -> str:
    rows = _cells(columns, gap_at)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, footer])


def as_html(columns: Mapping[str, Sequence[object]], footer: str, gap_at: int | None) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

    header, *rows = _cells(columns, gap_at)
    body = "".join(line("td", row) for row in rows)
    return (
        f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
        f"<p>{html.escape(footer)}</p>"
    )


def _cells(columns: Mapping[str, Sequence[object]], gap_at: int | None) -> list[list[str]]:
    rows = [list(map(_shown, row)) for row in zip(*columns.values(), strict=True)]
    if gap_at is not None:
        rows.insert(gap_at, ["..."] * len(columns))
    return [list(map(_shown, columns)), *rows]


def _shown(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return f"{value:.5g}"
    text = "".join(
        letter if letter.isprintable() else " " for letter in str(value)[: _MAX_CELL + 1]
    )
    return text if len(text) <= _MAX_CELL else f"{text[: _MAX_CELL - 3]}..."
