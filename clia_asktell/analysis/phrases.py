"""Numbers and users' text as the summaries, choices and reports word them."""

from collections.abc import Sequence

from clia_asktell.problem.constraints import AtLeast, AtMost, Constraint
from clia_asktell.problem.problem import Problem


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def one_line(text: str, length: int = 200) -> str:
    """Text that can neither move a terminal's cursor nor fill its screen. Both ends stay."""
    line = " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())
    return line if len(line) <= length else f"{line[: length // 2]} ... {line[-length // 2 :]}"


def quantity(value: object, unit: str = "") -> str:
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return one_line(text if unit in ("-", "1") else f"{text} {unit}")  # both mean no unit


def labelled(problem: Problem, name: str) -> str:
    unit = problem.units.get(name)
    return f"{name} [{unit}]" if unit else name


def limit_text(limit: Constraint, unit: str = "") -> str:
    if isinstance(limit, AtMost):
        return f"at most {quantity(limit.upper, unit)}"
    if isinstance(limit, AtLeast):
        return f"at least {quantity(limit.lower, unit)}"
    return f"from {quantity(limit.lower)} to {quantity(limit.upper, unit)}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Indented lines whose cells stand in columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [f"  {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in rows]


def duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("h", 3_600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"
