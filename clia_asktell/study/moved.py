"""Finding the runs' folders of a study that was moved, copied or renamed.

A result stores the full path that its folder had. When a study is opened, a path such as
`/old/beam.runs/0007` is taken to mean the folder of that name beside the study, if that is there.
"""

import os
import re
from collections import defaultdict
from pathlib import Path

from clia_asktell.engine.records.ledger import Ledger

_RUN_FOLDER = re.compile(r"(.*[/\\])([^/\\]+\.runs)[/\\]((\d{4,})(?:-\d+)?)")


def relocate_folders(ledger: Ledger, study_path: Path) -> None:
    folders, own = ledger.details.columns["folder"], study_path.with_suffix(".runs")
    here = f"{own}{os.sep}"
    groups: dict[tuple[str, str, bool], dict[int, str]] = defaultdict(dict)
    issued = (
        set(ledger.ids[: ledger.size][ledger.attempts[: ledger.size] > 0].tolist())
        if folders
        else set()
    )
    for design_id, folder in folders.items():
        if not folder.startswith(here) and (parts := _RUN_FOLDER.fullmatch(folder)):
            # A result that was imported has another study's folder, whatever its number.
            is_own = design_id in issued and parts[4] == f"{design_id:04d}"
            groups[parts[1], parts[2], is_own][design_id] = parts[3]
    for (_, runs_name, is_own), names in groups.items():
        namesake = study_path.with_name(runs_name)
        places = [own, namesake] if is_own else [namesake] if namesake != own else []
        for runs in places:
            present = _names_in(runs)
            found = {design_id for design_id, name in names.items() if name in present}
            # Where most have come along, the others were deleted since, and belong here too.
            for design_id in list(names) if 2 * len(found) >= len(names) else found:
                folders[design_id] = str(runs / names.pop(design_id))


def _names_in(folder: Path) -> set[str]:
    try:
        return {path.name for path in folder.iterdir()}
    except OSError:
        return set()
