"""Whether the study file beside a store has changed, for one who opens the store alone."""

import hashlib
import json
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from clia_asktell.text.encodings import read_bytes, read_text

FILE_NOTE = "plan", "file"
MAX_FILE_BYTES = 4 * 2**20
_JUDGE_NOTHING = ("budget", "seed", "population_size", "settings", "sheets")


def study_file_of(store: Path) -> Path:
    return store.with_suffix(".toml")


def digest_of(tables: dict[str, Any], folder: Path) -> str:
    """Of the keys by which results are judged, and of the sheets that those name."""
    judging = {key: value for key, value in tables.items() if key not in _JUDGE_NOTHING}
    judging["simulator"] = dict(tables.get("simulator", {})).get("outputs")
    data = (it.get("file") for it in dict(tables.get("data", {})).values() if isinstance(it, dict))
    for name in filter(None, [tables.get("candidates"), *data]):
        judging[f"/{name}"] = hashlib.sha256(read_bytes(folder / name)).hexdigest()
    return hashlib.sha256(json.dumps(judging, sort_keys=True, default=str).encode()).hexdigest()


def is_behind_its_file(store: Path, digest: str | None, changed_at: float | None) -> bool:
    """Releases up to 0.2.0 stored no digest, and then the file's time has to do."""
    file = study_file_of(store)
    with suppress(OSError, ValueError, TypeError, RecursionError):
        if digest:
            tables = tomllib.loads(read_text(file, max_bytes=MAX_FILE_BYTES))
            return digest != digest_of(tables, file.parent)
        return changed_at is not None and file.stat().st_mtime > changed_at
    return False
