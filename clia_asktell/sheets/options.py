"""What the user declares about a sheet, by flags or in the study file."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace


@dataclass(frozen=True, kw_only=True)
class SheetOptions:
    """How to read a sheet.

    Attributes:
        columns: The heading under which a name stands, or '' if no column is to be taken for it.
        failed: Words or numbers that mark a failed run, in an output or the status. As
            `NAME=WORD`, one holds for that column alone.
        unrun: The same for a design that has not been run.
        ok: Words that stand beside a good run, though they may look like a failure or a summary.
        decimal: The decimal mark, or None to find it out.
        keep_outside: Whether an earlier run may lie outside the bounds.
        partial: Whether an empty output beside others means that it was not measured.
        curve: The curve that the sheet holds, with a column for each id, in place of rows.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    failed: tuple[str, ...] = ()
    unrun: tuple[str, ...] = ()
    ok: tuple[str, ...] = ()
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    ignore_ids: bool = False
    replace: bool = False
    keep_outside: bool = False
    partial: bool = False
    curve: str | None = None

    def over(self, declared: "SheetOptions") -> "SheetOptions":
        """These options, added to those that the study file declares."""
        return replace(
            self,
            columns={**declared.columns, **self.columns},
            failed=(*declared.failed, *self.failed),
            unrun=(*declared.unrun, *self.unrun),
            ok=(*declared.ok, *self.ok),
            keep_outside=declared.keep_outside or self.keep_outside,
            partial=declared.partial or self.partial,
        )
