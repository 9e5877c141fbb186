"""Keeping a report current while its study runs.

A page that is opened from a file may load a script beside it, but nothing else. So a small script
tells the page's stamp, a beat that shows that the watcher lives, and any warning. The page reloads
when the stamp is not its own.
"""

import json
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from clia_asktell.atomic_file import write_atomically
from clia_asktell.engine.optimizer import Optimizer
from clia_asktell.errors import CliaError
from clia_asktell.project.study_file import STORE_SUFFIX, load_study_file, open_for_reading
from clia_asktell.report.page import write_page
from clia_asktell.running.signals import stop_signals
from clia_asktell.study.store import holds_data
from clia_asktell.text.wording import one_line

_POLL_SECONDS = 0.5
_BEAT_SECONDS = 10.0
_REST = 4  # times as long as a page took, so that watching leaves the machine to the simulations


def watch(path: Path, page: Path, say: Callable[[str], object]) -> None:
    """Write the page whenever the study or its file changes, until it is done or Ctrl-C."""
    watcher = _Watcher(path, page, say)
    say(f"Keeping {page} current. Open it in a browser; Ctrl-C ends this.")
    try:
        with suppress(KeyboardInterrupt), stop_signals(deferred=False):
            while not watcher.is_done:
                started = time.monotonic()
                watcher.look()
                time.sleep(
                    max(_POLL_SECONDS, _REST * (time.monotonic() - started)) * (not watcher.is_done)
                )
    finally:
        watcher.finish()


class _Watcher:
    """A mistake at the start is an error. A later one is said, and the last good page stays."""

    def __init__(self, path: Path, page: Path, say: Callable[[str], object]) -> None:
        self._path, self._page, self._say = path, page, say
        self._script = page.with_name(f"{page.name}.watch.js")
        self._sources = [path, path.with_suffix(STORE_SUFFIX)]
        self._seen = self._stamps()
        self._study, self._told, self._stamp, self._warning = self._read(), "", "", ""

    def look(self) -> None:
        if (now := self._stamps()) != self._seen:
            self._seen = now
            try:
                self._study, self._stamp, self._warning = self._read(), "", ""
            except (CliaError, OSError) as error:
                self._warning = f"This page is not current. {one_line(str(error), 600)}"
                self._say(f"Warning: {error}\nThe page stays as it is until that is corrected.")
        if self.is_done:
            return
        if not self._stamp:
            self._stamp = secrets.token_hex(8)
            self._write({"file": self._script.name, "stamp": self._stamp})
        beat = time.monotonic() // _BEAT_SECONDS
        if (told := json.dumps([self._stamp, beat, self._warning])) != self._told:
            self._told = told
            write_atomically(self._script, f"watched(...{told});\n".encode())

    def finish(self) -> None:
        """The last page stands alone, and can be mailed."""
        try:
            with suppress(CliaError, OSError):
                self._study = self._study if self.is_done else self._read()
            self._write(None)
        finally:
            self._script.unlink(missing_ok=True)

    def _write(self, watching: dict[str, str] | None) -> None:
        write_page(self._study, self._page, self._path.stem, watching, self._path.name)

    def _read(self) -> Optimizer:
        """A study is not done while its file has a larger budget, which the next run will take."""
        file = None if self._path.suffix.lower() == STORE_SUFFIX else load_study_file(self._path)
        if file:
            self._sources = [*file.sources, file.store_path]
        if file and not holds_data(file.store_path):
            self.is_done = False
            return file.new_optimizer()
        with open_for_reading(self._path) as study:
            self.is_done = study.done and not (file and file.budget > study.budget)
            return study

    def _stamps(self) -> list[tuple[int, int] | None]:
        def stamp(path: Path) -> tuple[int, int] | None:
            with suppress(OSError):  # An editor may save by deleting and renaming.
                return path.stat().st_mtime_ns, path.stat().st_size
            return None

        return list(map(stamp, self._sources))
