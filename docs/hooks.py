"""Give the site the repository's layout, so that each link works both on GitHub and on the site.

The site starts from README.md and takes in every file that a page links to. That includes the
examples and adapters, which lie outside docs/.
"""

import os
import re
from pathlib import Path

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[1]
RELATIVE_LINK = re.compile(r"\]\((?!\w+:)([^)#\s]+)")


def linked_files() -> set[Path]:
    found, waiting = set(), [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    while waiting:
        path = waiting.pop()
        if path not in found and path.is_file() and path.is_relative_to(ROOT):
            found.add(path)
            if path.suffix == ".md":
                targets = RELATIVE_LINK.findall(path.read_text("utf-8"))
                waiting += [Path(os.path.normpath(path.parent / target)) for target in targets]
    return found


def on_files(files: Files, config) -> Files:
    for file in [file for file in files if file.src_dir == config.docs_dir]:
        files.remove(file)
    for path in sorted(linked_files()):
        name = path.relative_to(ROOT).as_posix()
        files.append(File(name, str(ROOT), config.site_dir, config.use_directory_urls))
    return files
