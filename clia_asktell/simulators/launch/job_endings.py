"""Why a batch job ended, from the scheduler's word for its state or from the job's log."""

import os
import re
from pathlib import Path

from clia_asktell.simulators.launch.job_script import JOB_LOG, SIGNALLED, STARTED

_TAIL_BYTES = 16_384
# Each cause, with the states that mean it, and what Slurm, PBS or LSF write to the log. The log
# remains when the scheduler has forgotten the job. The first that fits is the most specific.
_CAUSES = {
    "ran out of memory": (
        {"OUT_OF_MEMORY", "OOM"},
        r"oom[-_]kill|[Ee]xceeded \w+ memory limit|job killed: p?v?mem|TERM_MEMLIMIT",
    ),
    "hit its time limit": (
        {"TIMEOUT", "TO", "DEADLINE"},
        r"DUE TO TIME LIMIT|job killed: (?:walltime|cput)|TERM_(?:RUN|CPU)LIMIT",
    ),
    "was lost to a node failure": (
        {"NODE_FAIL", "NF", "BOOT_FAIL"},
        r"DUE TO NODE FAILURE|TERM_HOST|TERM_ZOMBIE",
    ),
    "was pre-empted": ({"PREEMPTED"}, r"DUE TO PREEMPTION|TERM_PREEMPT"),
    "was cancelled": (
        {"CANCELLED", "CANCELED", "CA"},
        r"\*\*\* JOB \d+ .*CANCELLED AT \S+ (?:DUE to SIGNAL.*)?\*\*\*|TERM_(?:OWNER|ADMIN)",
    ),
    "was told to end": (set(), re.escape(SIGNALLED)),
}
_ENDED = {"COMPLETED", "CD", "FAILED", "F", "C", "X", "DONE", "EXIT", "FINISHED"}.union(
    *(states for states, _ in _CAUSES.values())
)


def has_ended(state: str) -> bool:
    """A state that is not known counts as still in the queue."""
    return state.upper() in _ENDED


def job_log(folder: Path) -> str:
    """The end of the log, since the job last started: a requeued job appends to it."""
    try:
        with (folder / JOB_LOG).open("rb") as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - _TAIL_BYTES))
            text = log.read().decode(errors="replace")
    except OSError:
        return ""
    # LSF puts its report above the job's own output.
    return text if "Sender: LSF" in text else text.rpartition(STARTED)[2]


def cause_of_loss(state: str, folder: Path) -> str | None:
    """What the scheduler did to the job, as words that follow "job 12", if it did anything."""
    log = job_log(folder)
    for cause, (states, pattern) in _CAUSES.items():
        if state.upper() in states or re.search(pattern, log):
            return cause
    return None
