"""How a stored run ended, and whether its folder is still fit to be read again."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path

from clia_asktell.problem.variables import Value
from clia_asktell.simulators.errors import MissingFileError, RunError
from clia_asktell.simulators.launch.processes import STDOUT, Ending
from clia_asktell.simulators.outputs.file_patterns import matching_files
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.spec import SimulatorSpec

# Release 0.1.0 kept no record in the folder, so the reason that it stored is all there is.
_EXITED = re.compile(r"the command exited with code (\d+)|.*?\(it exited with code (\d+)\)")
_NEVER_ENDED = ("the command ", "the folder could not be used")


def recorded_ending(
    folder: Path,
    values: Mapping[str, Value],
    error: str | None,
    files: Collection[str],
    spec: SimulatorSpec,
) -> Ending:
    """Raises MissingFileError if the folder cannot tell, and RunError if the run never ended."""
    if not folder.is_dir():
        raise MissingFileError(f"the folder {folder} is missing")
    start, ended = records.read_start(folder), records.read_exit(folder)
    if start and any(values.get(name, it) != it for name, it in start.values.items()):
        raise MissingFileError(f"the folder {folder} holds another design")
    if start and ended:
        for name in set(records.incomplete_files(folder, start, ended)) & set(files):
            state = "has been cut short" if (folder / name).exists() else "is missing"
            raise MissingFileError(f"{folder / name} {state}")
    if error and spec.fail_on and spec.logs:  # It may be the very log that failed the run.
        said = re.search(r"fail_on matches .* in (.+)$", error)
        if said and not matching_files(folder, said[1]):
            raise MissingFileError(f"{folder / said[1]} is missing")
    if ended:
        return Ending("exited", ended.code)
    if error is None:
        return Ending("exited", spec.exit_codes[0] if spec.exit_codes else 0)
    if not start and (exited := _EXITED.match(error)):
        return Ending("exited", int(exited[1] or exited[2]))
    if start or error.startswith(_NEVER_ENDED) or not (folder / STDOUT).exists():
        raise RunError(error)
    return Ending("exited", spec.exit_codes[0] if spec.exit_codes else 0)
