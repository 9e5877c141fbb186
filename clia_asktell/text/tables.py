"""A table as aligned text for a terminal, and as HTML for a notebook."""

import html
import math
from collections.abc import Mapping, Sequence

from clia_asktell.text.wording import printable

_MAX_CELL = 40  # A longer cell would push the other columns off the screen.


def aligned(rows: Sequence[Sequence[str]], *, right: bool = False, indent: str = "  ") -> list[str]:
    """Lines whose cells stand in columns, flush left unless `right` is set."""
    rows = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    justify = str.rjust if right else str.ljust
    return [(indent + "  ".join(map(justify, row, widths))).rstrip() for row in rows]


def as_text(columns: Mapping[str, Sequence[object]], footer: str, gap_at: int | None) -> str:
    return "\n".join([*aligned(_cells(columns, gap_at), right=True, indent=""), footer])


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
    text = printable(str(value)[: _MAX_CELL + 1])
    return text if len(text) <= _MAX_CELL else f"{text[: _MAX_CELL - 3]}..."
