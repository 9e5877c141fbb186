"""What is known of a batch job: from the scheduler's word for its state, and from its log."""

import os
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

from clia_asktell.simulators.launch.job_script import CLAIM, JOB_LOG, PREEMPTED, SIGNALLED, STARTED
from clia_asktell.simulators.runs.records import Place
from clia_asktell.text.wording import one_line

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
    "was pre-empted": ({"PREEMPTED"}, rf"DUE TO PREEMPTION|TERM_PREEMPT|{PREEMPTED}"),
    "was cancelled": (
        {"CANCELLED", "CANCELED", "CA"},
        r"\*\*\* JOB \d+ .*CANCELLED AT \S+ (?:DUE to SIGNAL.*)?\*\*\*|TERM_(?:OWNER|ADMIN)",
    ),
    "could not be started": ({"EQW"}, "(?!)"),
    "was told to end": (set(), re.escape(SIGNALLED)),
}
_ENDED = {"COMPLETED", "CD", "FAILED", "F", "C", "X", "DONE", "EXIT", "FINISHED"}.union(
    *(states for states, _ in _CAUSES.values())
)
_HELD = {"H", "HQW", "HRQ", "PSUSP", "REQUEUE_HOLD", "SPECIAL_EXIT"}
_WAITING = {"PENDING", "PD", "PEND", "Q", "QW", "RQ", "W", "QUEUED", "REQUEUED", *_HELD}
_SUSPENDED = {"S", "SUSPENDED", "USUSP", "SSUSP"}
# Slurm's reasons for a wait that does not end by itself.
_STUCK = re.compile(r"held|Never|Partition(?:Time|Node)Limit|PartitionConfig|PerJob|Invalid", re.I)


@dataclass(frozen=True)
class Listed:
    """A job in the scheduler's answer. `words` holds its name, if the answer has names."""

    id: str
    state: str
    words: Collection[str]
    reason: str = ""  # why it is waiting
    cluster: str = ""


@dataclass
class BatchJob:
    """What is known of one job, as plain data that is stored in the study.

    Attributes:
        folder: Its folder among the runs, such as `0007`, or `0007/cruise` for a point.
        cluster: The cluster or server that took it, unless that is the usual one.
        state: The scheduler's word for it in its latest answer, or "" if it was not there.
        reason: Why it is waiting, if the scheduler says.
        misses: How many answers in a row have not listed it as waiting or running.
        missing_for: The seconds from the first of those to the latest.
        heartbeat: The size of its heartbeat file at that time.
        finished_since: When it was first listed as running although its command had ended.
        late_since: When it was first seen finished, with files that cannot be read yet.
    """

    folder: str
    name: str
    user: str
    created: float
    design: int = 0
    step: str = ""
    id: str | None = None
    cluster: str = ""
    state: str = ""
    reason: str = ""
    misses: int = 0
    missing_since: float = 0.0
    missing_for: float = 0.0
    heartbeat: int = -1
    finished_since: float | None = None
    late_since: float | None = None

    def __str__(self) -> str:
        return f"job {one_line(self.id or self.name)}"

    def place(self, runs_folder: Path) -> Place:
        return Place(runs_folder / self.folder, self.step)

    def take(self, entry: Listed | None) -> None:
        self.state, self.reason = (entry.state, entry.reason) if entry else ("", "")
        if entry:
            self.id, self.cluster = entry.id, entry.cluster or self.cluster

    @property
    def is_waiting(self) -> bool:
        return self.state.upper() in _WAITING

    @property
    def is_held(self) -> bool:
        """Whether it waits until somebody does something about it."""
        is_stuck = self.is_waiting and bool(_STUCK.search(self.reason))
        return is_stuck or self.state.upper() in _HELD | _SUSPENDED

    def standing(self, place: Place) -> tuple[str, str]:
        """Its state in plain words, and why it waits. The folder may know better than the queue."""
        if (place / "exit.json").exists() and not self.is_waiting:
            return "finished", ""
        if not self.id:
            return "unconfirmed", ""
        if self.misses:
            return cause_of_loss(self.state, place) or "left the queue", ""
        reason = one_line(self.reason, 60) if self.reason != "None" else ""
        if self.state.upper() in _HELD | _SUSPENDED or "held" in reason.lower():
            return "held", reason
        was_requeued = self.is_waiting and cause_of_loss("", place)
        return (
            ("running", "") if (place / CLAIM).exists() and not was_requeued else ("queued", reason)
        )


def match_jobs(
    jobs: Iterable[BatchJob], listed: Iterable[Listed], *, by_id: bool
) -> dict[str, Listed]:
    """Each job's entry, by its name. Of two with that name, the one that has not ended."""
    entries = sorted(listed, key=lambda entry: not has_ended(entry.state))
    by_word = {word: entry for entry in entries for word in entry.words}
    # A status table may leave out the server of an id such as 12.server.
    by_number = {entry.id.partition(".")[0]: entry for entry in entries} if by_id else {}
    found = {
        job.name: by_word.get(job.name) or by_number.get((job.id or "").partition(".")[0])
        for job in jobs
    }
    return {name: entry for name, entry in found.items() if entry}


def has_ended(state: str) -> bool:
    """A state that is not known counts as still in the queue."""
    return state.upper() in _ENDED


def job_log(place: Place) -> str:
    """The end of the log, since the job last started: a requeued job appends to it."""
    try:
        with (place / JOB_LOG).open("rb") as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - _TAIL_BYTES))
            text = log.read().decode(errors="replace")
    except OSError:
        return ""
    # LSF puts its report above the job's own output.
    return text if "Sender: LSF" in text else text.rpartition(STARTED)[2]


def cause_of_loss(state: str, place: Place) -> str | None:
    """What the scheduler did to the job, as words that follow "job 12", if it did anything."""
    log = job_log(place)
    for cause, (states, pattern) in _CAUSES.items():
        if state.upper() in states or re.search(pattern, log):
            return cause
    return None
