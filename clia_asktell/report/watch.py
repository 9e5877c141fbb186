"""Keeping a report current while its study runs.

A page that is opened from a file may load a script beside it, but nothing else. So a small stamp
script changes whenever the page is written again, and the page reloads when it sees that.
"""

import secrets
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from clia_asktell.atomic_file import write_atomically
from clia_asktell.report.page import write_page
from clia_asktell.study.study import Study

_POLL_SECONDS = 1.0
_REST = 4  # times as long as a page took, so that watching leaves the machine to the simulations


def watch(open_study: Callable[[], Study], sources: Sequence[Path], page: Path, title: str) -> None:
    """Write the page whenever one of the `sources` changes, until the study is done or Ctrl-C."""
    stamp_file, seen = page.with_name(f"{page.name}.watch.js"), None
    try:
        while True:
            started = time.monotonic()
            if (now := [path.stat().st_mtime_ns for path in sources]) != seen:
                seen, stamp = now, secrets.token_hex(8)
                with open_study() as study:
                    if study.done:
                        break
                    write_page(study, page, title, {"file": stamp_file.name, "stamp": stamp})
                write_atomically(stamp_file, f'reloadUnless("{stamp}");\n'.encode())
            time.sleep(max(_POLL_SECONDS, _REST * (time.monotonic() - started)))
    except KeyboardInterrupt:
        pass  # That is how watching is meant to end.
    try:
        with open_study() as study:  # The last page stands alone, and can be mailed.
            write_page(study, page, title)
    finally:
        stamp_file.unlink(missing_ok=True)
