"""Watching a running task's logs for `fail_on`, so that a solver that has diverged ends early."""

import re
from contextlib import suppress

from clia_asktell.simulators.errors import RunError
from clia_asktell.simulators.outputs import logs
from clia_asktell.simulators.outputs.encoding import decode_output, encoding_of
from clia_asktell.simulators.outputs.file_patterns import matching_files
from clia_asktell.simulators.runs.records import Place
from clia_asktell.simulators.spec import SimulatorSpec

_MOST_BYTES = 2**24  # for one look at one log, so that the loop stays awake
_OVERLAP = 4096  # A match may span lines that were written between two looks.


class LogWatch:
    """Each look reads only what the logs have gained."""

    def __init__(self, place: Place) -> None:
        self._place = place
        self._seen: dict[str, int] = {}

    def alarm(self, spec: SimulatorSpec) -> str | None:
        """Why the task is bound to fail, if it is. The verdict is that of a finished run."""
        folder, pattern = self._place.folder, spec.fail_on
        listed = (name for it in spec.logs or () for name in matching_files(folder, it))
        for name in (*self._place.logs, *listed) if pattern else ():
            with suppress(OSError):
                if pattern and re.search(pattern, self._news(name, spec.encoding), re.MULTILINE):
                    try:
                        logs.refuse_if_said(pattern, folder, spec.encoding, [name])
                    except RunError as error:
                        return str(error)
        return None

    def _news(self, name: str, declared: str | None) -> str:
        """Whole lines only, as the rest of one may change its meaning."""
        with (self._place.folder / name).open("rb") as log:
            encoding, size, seen = encoding_of(log.read(400), declared), log.seek(0, 2), self._seen
            if size == seen.get(name, 0):
                return ""
            log.seek(max(0, min(seen.get(name, 0), size) - _OVERLAP) // 4 * 4)
            data = log.read(_MOST_BYTES)
            seen[name] = log.tell()
        return decode_output(data, encoding).rpartition("\n")[0]
