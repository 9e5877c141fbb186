"""The account of an import: what became of every row, and what the user should know."""

from collections import Counter
from collections.abc import Callable
from typing import Literal

from clia_asktell.text.wording import one_line

Effect = Literal[
    "stored", "partial", "failed", "replaced", "retracted", "queued", "blank", "known", "skipped"
]

EFFECTS: dict[Effect, str] = {
    "stored": "stored",
    "partial": "stored as partial",
    "failed": "stored as failed",
    "replaced": "replaced",
    "retracted": "retracted",
    "queued": "queued to be issued next",
    "blank": "still without a result",
    "known": "already known",
    "skipped": "skipped",
}
_ALWAYS_SAID = ("stored", "known", "skipped")
MOST_LINES = 50  # of remarks or complaints: more would scroll the first ones off a terminal
_MOST_ROWS_NAMED = 12


class Account:
    """It keeps counts and a few row numbers, so it stays small. `on_row` hears of each row."""

    def __init__(self, on_row: Callable[[int, str], object] | None = None) -> None:
        self.effects: Counter[Effect] = Counter()
        self.complaints: list[str] = []
        self.infeasible = ""
        self.notes: dict[str, None] = {}  # on the file as a whole
        self.on_row = on_row
        self._rows: dict[str, list[int]] = {}
        self._counts: Counter[str] = Counter()

    def count(self, number: int, effect: Effect, detail: str = "") -> None:
        self.effects[effect] += 1
        if effect == "skipped":
            self.remark(number, f"skipped: {detail}")
        if self.on_row:
            self.on_row(number, f"{EFFECTS[effect]}: {detail}" if detail else EFFECTS[effect])

    def refuse(self, number: int, complaint: str) -> None:
        self.complaints.append(f"row {number}, {complaint}")
        if self.on_row:
            self.on_row(number, f"refused: {complaint}")

    def remark(self, number: int, text: str) -> None:
        """Rows with the same remark share a line."""
        if text not in self._rows and len(self._rows) >= MOST_LINES:
            text = "skipped or remarked on too, as --dry-run shows"
        self._counts[text] += 1
        if len(rows := self._rows.setdefault(text, [])) < _MOST_ROWS_NAMED:
            rows.append(number)

    def lines(self, source: str) -> list[str]:
        counts = [
            f"{self.effects[effect]:,} {text}"
            for effect, text in EFFECTS.items()
            if self.effects[effect] or effect in _ALWAYS_SAID
        ]
        read = f"{self.effects.total():,} read"
        lines = [f"Rows of {source}: {read}, {', '.join(counts)}. {self.infeasible}"]
        for text, rows in sorted(self._rows.items(), key=lambda it: it[1][0]):
            more = f" and {unnamed:,} more" if (unnamed := self._counts[text] - len(rows)) else ""
            named = f"{'rows' if len(rows) > 1 else 'row'} {', '.join(map(str, rows))}{more}"
            lines.append(f"  {named}: {one_line(text, 600)}.")
        return [*lines, *self.notes]
