"""Following runs as batch jobs, through crashes on either side.

A job has its folder, script and unique name before it is submitted, and the caller stores its
`BatchJob` first. From then on the files in the folder say how far it has come:

- No `submit.out`: nobody has tried to submit it.
- `submit.out` is locked: the submit command is still going. It runs in its own session, holds the
  lock and prints into that file, so the id is kept even if clia is killed meanwhile.
- `submit.out` has no id: the command failed, but the job may have been accepted all the same. The
  next status query looks for its name, and only if it is absent is the design submitted again.
- `claim`: a job has started. It is made exclusively, by the job or by us to revoke the job, so two
  jobs never run in one folder, and a job that was given up never starts.
- `exit.json`: the command has ended by itself, and the outputs can be read.

A job that leaves the queue without `exit.json` is lost. If no cause is known, its files may only
be late, or a busy scheduler may have answered nothing. So it is given up only when it has been
missing, with no heartbeat, from several answers over `file_delay` seconds.
"""

import os
import secrets
import shutil
import subprocess
import sys
import time
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from clia_asktell.errors import InputError
from clia_asktell.simulators.launch.job_endings import cause_of_loss, has_ended, job_log
from clia_asktell.simulators.launch.job_script import CLAIM, HEARTBEAT, SCRIPT, job_script
from clia_asktell.simulators.launch.processes import Ending
from clia_asktell.simulators.launch.schedulers import (
    PATIENCE_SECONDS,
    Listed,
    SchedulerError,
    failure,
    scheduler_for,
)
from clia_asktell.simulators.points import Simulator
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.runs.run import Run
from clia_asktell.text.wording import one_line

_PRINTED = f"{records.RECORDS}/submit.out"
_COMPLAINT = f"{records.RECORDS}/submit.err"
_REVOKED = "revoked"
_SIGNAL_CODES = range(129, 160)  # A shell reports signal N as 128 + N.
_TIMEOUT_CODES = (124, 137)  # What the program `timeout` exits with.


@dataclass
class BatchJob:
    """What is known of one job, as plain data that the caller stores.

    Attributes:
        folder: Its folder among the runs, such as `0007`, or `0007/cruise` for a point.
        state: The scheduler's word for it in its latest answer, or "" if it was not there.
        reason: Why it is waiting, if the scheduler says.
        misses: How many answers in a row have not listed it as waiting or running.
        missing_for: The seconds from the first of those to the latest.
        heartbeat: The size of its heartbeat file at that time.
        late_since: When it was first seen finished, with files that cannot be read yet.
    """

    folder: str
    name: str
    user: str
    created: float
    id: str | None = None
    state: str = ""
    reason: str = ""
    misses: int = 0
    missing_since: float = 0.0
    missing_for: float = 0.0
    heartbeat: int = -1
    late_since: float | None = None

    def take(self, entry: Listed | None) -> None:
        self.state, self.reason = (entry.state, entry.reason) if entry else ("", "")
        self.id = entry.id if entry else self.id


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


class BatchQueue:
    """The study's scheduler, and the jobs' folders. It keeps no state of its own."""

    def __init__(self, simulator: Simulator) -> None:
        assert simulator.spec.queue is not None
        if sys.platform == "win32":
            raise InputError("[simulator.queue] needs Linux or macOS, as on a login node.")
        self._simulator, self.spec = simulator, simulator.spec.queue
        self._scheduler = scheduler_for(self.spec, simulator.study_folder)
        self._scheduler.require_programs()

    def folder_of(self, job: BatchJob) -> Path:
        return self._simulator.runs_folder / job.folder

    def new_job(self, run: Run) -> BatchJob | None:
        """Write the script of a prepared run. None means that the run has failed already."""
        simulator = self._simulator.at(run.folder)
        if run.error is None:
            with run.failing():
                text = job_script(
                    self._simulator.spec,
                    run.folder,
                    [simulator.program_on_node(run), *run.arguments[1:]],
                    run.environment,
                    path_first=simulator.path_first(run.folder),
                    files=simulator.files_read,
                    id_variable=self._scheduler.id_variable,
                )
                (run.folder / SCRIPT).write_bytes(os.fsencode(text))
                (run.folder / SCRIPT).chmod((run.folder / SCRIPT).stat().st_mode | 0o110)
                run.options = simulator.queue_options(run)
        name = f"clia{run.values.get('id', 0)}-{secrets.token_hex(4)}"
        folder = run.folder.relative_to(simulator.runs_folder).as_posix()
        return None if run.error else BatchJob(folder, name, _user(), time.time())

    def submit(self, job: BatchJob, run: Run) -> None:
        """Raises SchedulerError, after which `poll` finds out whether it was accepted."""
        command = self._scheduler.submit_command(job.name, run.folder, run.options)
        program, printed = Path(command[0]).name, run.folder / _PRINTED
        with printed.open("wb") as out, (run.folder / _COMPLAINT).open("wb") as complaint:
            _try_lock(out)
            try:
                submitter = subprocess.Popen(
                    command,
                    cwd=run.folder,
                    env={**os.environ, "PWD": str(run.folder)},
                    stdin=subprocess.DEVNULL,
                    stdout=out,
                    stderr=complaint,
                    start_new_session=True,
                )
                code = submitter.wait(PATIENCE_SECONDS)  # Ctrl-C leaves it to finish.
            except subprocess.TimeoutExpired:
                submitter.kill()
                submitter.wait()
                raise SchedulerError(f"{program} gave no answer in {PATIENCE_SECONDS} s") from None
            except OSError as error:
                raise SchedulerError(f"{program} could not start: {error.strerror}") from None
        if code:
            said = (run.folder / _COMPLAINT).read_bytes() or printed.read_bytes()
            printed.write_bytes(b"")  # A number in an error message is no id.
            raise failure(program, code, said)
        job.id = self._scheduler.id_in(_text_of(printed)) or job.name

    def poll(self, jobs: Collection[BatchJob]) -> None:
        """Update the jobs from one status query. Raises SchedulerError, and then changes none."""
        # Before the query: its answer says nothing of a submission that ends after it.
        jobs = [job for job in jobs if job.id or self._submission_is_over(job)]
        if not jobs:
            return
        listed = self._scheduler.list_jobs({job.user for job in jobs})
        entries = match_jobs(jobs, listed, by_id=not self._scheduler.lists_names)
        for job in jobs:
            job.take(entry := entries.get(job.name))
            heartbeat = records.visible_size(self.folder_of(job) / HEARTBEAT)
            if entry and not has_ended(entry.state):
                job.misses, job.missing_for = 0, 0.0
                continue
            if not job.misses or heartbeat != job.heartbeat:
                job.misses, job.missing_since, job.heartbeat = 0, time.time(), heartbeat
            job.misses += 1
            job.missing_for = time.time() - job.missing_since
            if not job.id and (listed or self._was_refused(job)):
                job.misses += 1  # Only an empty answer after a doubtful submission needs a second.

    def remove_if_unsubmitted(self, job: BatchJob) -> bool:
        """Whether the scheduler never got the job. If so, its unused folder is removed."""
        folder = self.folder_of(job)
        if job.id or ((folder / _PRINTED).exists() and job.misses < 2):
            return False
        if folder.exists() and not self.revoke(job):
            job.id = job.name  # It has started, so it was accepted, and has been forgotten since.
            return False
        shutil.rmtree(folder, ignore_errors=True)
        return True

    def revoke(self, job: BatchJob) -> bool:
        """Keep the job from ever starting its command. Returns False if it has started."""
        claim = self.folder_of(job) / CLAIM
        try:
            with claim.open("x") as file:
                file.write(_REVOKED)
        except FileExistsError:
            return _text_of(claim) == _REVOKED
        except FileNotFoundError:
            pass
        return True

    def cancel(self, jobs: Collection[BatchJob]) -> None:
        """End jobs that `poll` has just updated. Raises SchedulerError."""
        if known := {job.id: job.name for job in jobs if job.id and not job.misses}:
            self._scheduler.cancel(known)
        for job in jobs:
            self._give_up(job)

    def outcome(self, job: BatchJob) -> Run | None:
        """The run, read or failed, once the job is over. None until then."""
        folder = self.folder_of(job)
        if ended := records.read_exit(folder):
            return self._finished(job, ended)
        if not job.id or not job.misses:
            return None
        cause = cause_of_loss(job.state, folder)
        is_overdue = job.misses >= 2 and job.missing_for >= self.spec.file_delay
        # A job that failed before it could claim its folder has no files to wait for.
        if not (cause or is_overdue or (job.state == "FAILED" and self.revoke(job))):
            return None
        run = self._simulator.at(folder).reopen(folder)
        run.error = f"{_called(job)} {cause or self._unexplained(job)}"
        self._give_up(job)
        return run

    def _finished(self, job: BatchJob, ended: records.Exit) -> Run | None:
        folder, spec = self.folder_of(job), self._simulator.spec
        simulator, ending = self._simulator.at(folder), Ending("exited", ended.code)
        if spec.timeout and ended.code in _TIMEOUT_CODES and ended.seconds + 1 >= spec.timeout:
            ending = Ending("timed out")
        elif ended.code in _SIGNAL_CODES and ended.code not in (spec.exit_codes or ()):
            if not job.misses:
                return None  # The scheduler's next answer says whether it was for lack of memory.
            ending = Ending("exited", 128 - ended.code)
        run = simulator.reopen(folder)
        start = records.read_start(folder)
        late = records.incomplete_files(folder, start, ended) if start else []
        if late:
            run.error = f"only a part of {late[0]} has arrived from {_called(job)}"
        elif run.error is None:
            run.seconds = ended.seconds
            simulator.conclude(run, ending)
        # A file that another node of the job wrote may be late for the job script too.
        is_missing = run.is_unknown or not all(
            (folder / it).exists() for it in simulator.files_read
        )
        if late or (run.is_unread and ended.code == 0 and is_missing):
            job.late_since = job.late_since or time.time()
            if time.time() - job.late_since < self.spec.file_delay:
                return None
        if cause := cause_of_loss(job.state, folder) if run.error else None:
            run.error = f"{_called(job)} {cause}: {run.error}"
        return run

    def _unexplained(self, job: BatchJob) -> str:
        folder = self.folder_of(job)
        said = f" It said: {one_line(log)}" if (log := job_log(folder).strip()) else ""
        state = f" as {one_line(job.state)}" if job.state else ""
        if not self.revoke(job):
            return f"left the queue{state} without finishing, as after a node failure.{said}"
        return (
            f"left the queue{state} without starting. It was cancelled, or its node cannot "
            f"write to {folder}.{said}"
        )

    def _give_up(self, job: BatchJob) -> None:
        """If the scheduler starts the job again after all, it finds a claim that is not its own."""
        with suppress(OSError):
            (self.folder_of(job) / CLAIM).write_text(_REVOKED)

    def _submission_is_over(self, job: BatchJob) -> bool:
        """Also picks up the id that the submit command has printed."""
        printed = self.folder_of(job) / _PRINTED
        try:
            with printed.open("r+b") as file:
                is_over = _try_lock(file) or time.time() - job.created > PATIENCE_SECONDS
        except FileNotFoundError:
            return False
        except PermissionError:  # It is a colleague's.
            is_over = True
        job.id = self._scheduler.id_in(_text_of(printed))
        return is_over or job.id is not None

    def _was_refused(self, job: BatchJob) -> bool:
        complaint = _text_of(self.folder_of(job) / _COMPLAINT).lower()
        return bool(complaint) and not any(word in complaint for word in ("timed out", "timeout"))


def _called(job: BatchJob) -> str:
    return f"job {one_line(job.id or job.name)}"


def _text_of(path: Path) -> str:
    try:
        return path.read_text("utf-8", errors="replace")
    except OSError:
        return ""


def _try_lock(file: IO[bytes]) -> bool:
    """Take a lock that child processes inherit. Returns False if another process holds it."""
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (
        OSError
    ) as error:  # Where there are no such locks, the claim still prevents a second run.
        return not isinstance(error, BlockingIOError)
    return True


def _user() -> str:
    import pwd

    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        return str(os.getuid())
