"""Running tasks as batch jobs, through crashes on either side.

A job has its folder, script and unique name before it is submitted, and is stored in the study
first. From then on the files among its records say how far it has come:

- No `submit.out`: nobody has tried to submit it.
- `submit.out` is locked: the submit command is still going. It runs in its own session, holds the
  lock and prints into that file, so the id is kept even if clia is killed meanwhile.
- `submit.out` has no id: the command failed, but the job may have been accepted all the same. The
  next status query looks for its name, and only if it is absent is the task submitted again.
- `claim`: a job has started. It is made exclusively, by the job or by us to revoke the job, so two
  jobs never run one task, and a job that was given up never starts.
- `exit.json`: the command has ended by itself. It counts once the scheduler agrees, as a solver
  that is pre-empted may save what it has and exit with 0.

A job that leaves the queue without `exit.json` is lost. If no cause is known, its files may only
be late, or a busy scheduler may have answered nothing. So it is given up only when it has been
missing, with no heartbeat, from several answers over `file_delay` seconds.
"""

import os
import secrets
import subprocess
import sys
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from clia_asktell.errors import InputError
from clia_asktell.simulators.launch.job_script import CLAIM, HEARTBEAT, SCRIPT, job_script
from clia_asktell.simulators.launch.jobs import (
    BatchJob,
    cause_of_loss,
    has_ended,
    job_log,
    match_jobs,
)
from clia_asktell.simulators.launch.schedulers import (
    PATIENCE_SECONDS,
    SchedulerError,
    failure,
    scheduler_for,
)
from clia_asktell.simulators.outputs.file_patterns import matching_files
from clia_asktell.simulators.runs import records
from clia_asktell.simulators.runs.records import Ending, Place, Start
from clia_asktell.simulators.runs.tasks import Task
from clia_asktell.simulators.spec import QueueSpec
from clia_asktell.system.locks import try_lock
from clia_asktell.text.wording import one_line

_PRINTED, _COMPLAINT = "submit.out", "submit.err"
_REVOKED = "revoked"
_LEAVING = ("E", "dr", "dt", "COMPLETING")  # States in which a second cancel may be refused.
_PAUSE_SECONDS = 0.25
_DOUBT_SECONDS = 2.0  # Time for a job to appear. It doubles with each refusal, up to `poll`.
_SECONDS_PER_FOLDER = 0.02  # Looks at 50 folders a second at most, to spare a shared file system.
_REFUSALS = 3  # In a row, with no job out and no sign of an outage, mean that an option is wrong.


class BatchQueue:
    """A `Launcher` whose tasks outlive this process.

    Attributes:
        jobs: Those that are out.
        has_worked: Whether the scheduler has ever accepted a job with these options.
        trouble: Why the scheduler cannot be used just now.
        follows: Whether somebody is watching, who wants each change of state and no long wait.
    """

    def __init__(self, spec: QueueSpec, runs_folder: Path, say: Callable[[str], object]) -> None:
        if sys.platform == "win32":
            raise InputError("[simulator.queue] needs Linux or macOS, as on a login node.")
        self.spec, self._runs, self._say = spec, runs_folder, say
        self._scheduler = scheduler_for(spec, runs_folder.parent)
        self._scheduler.require_programs()
        self.jobs: list[BatchJob] = []
        self.has_worked = self.follows = False
        self.collected = self.submitted = self.cancelled = 0
        self.trouble: SchedulerError | None = None
        self._refusal: SchedulerError | None = None
        self._refusals, self._next_poll, self._next_look = 0, 0.0, 0.0
        self._said: dict[str, str] = {}

    @property
    def out(self) -> list[Place]:
        return [job.place(self._runs) for job in self.jobs]

    def is_ready(self) -> bool:
        """Raises SchedulerError if the scheduler will go on refusing."""
        if self._refusal and self._refusals and not self.jobs and self.follows:
            raise self._refusal
        if self._refusal and self._refusals >= _REFUSALS and not self.jobs:
            self.raise_unless_passing(self._refusal)
        return not (self.trouble and self.jobs)

    def raise_unless_passing(self, error: SchedulerError | None) -> None:
        if error and not error.will_pass(has_worked=self.has_worked):
            raise error

    def start(self, task: Task, save: Callable[[], object]) -> None:
        """Raises RunError for a value that no script can hold."""
        place, scheduler = task.place, self._scheduler
        mode = (place / "run.json").stat().st_mode  # It shows the umask, which cannot be asked.
        umask = ~(mode | (mode & 0o444) >> 2) & 0o777
        text = job_script(task, self.spec.setup, scheduler.id_variable, umask)
        (place / SCRIPT).write_bytes(os.fsencode(text))
        (place / SCRIPT).chmod(mode | 0o110)
        name = f"clia{task.design_id}-{secrets.token_hex(4)}"
        folder = place.folder.relative_to(self._runs).as_posix()
        job = BatchJob(folder, name, _user(), time.time(), task.design_id, place.step)
        job.cluster = scheduler.cluster_for(task.options)
        self.jobs.append(job)
        save()
        try:
            self._submit(job, scheduler.submit_command(name, place, task.options))
        except SchedulerError as error:
            self._refusal = error
            what = "The scheduler did not confirm a job"
            self._report(error, what, "It is looked for before it is submitted again")
            self._plan_poll(soon=True)
        else:
            self._refusal, self._refusals, self._said[""], self.has_worked = None, 0, "", True
            self.submitted += 1
            if self.follows:
                self._say(f"\nSubmitted {job}. Waiting for it; Ctrl-C cancels it.")

    def ended(self, *, wait: bool) -> Iterator[tuple[Place, Ending | None]]:
        time.sleep(_PAUSE_SECONDS * wait)
        if time.monotonic() >= self._next_poll:
            try:
                self._poll(self.jobs)
                self.trouble = None
            except SchedulerError as error:
                self._report(error, "The scheduler does not answer", "Jobs are left as they are")
            self._plan_poll(soon=not self.trouble and not all(job.id for job in self.jobs))
        elif time.monotonic() < self._next_look:
            return
        for job in list(self.jobs):
            place = job.place(self._runs)
            if self._was_never_submitted(job):
                self._refusals += self._refusal is not None  # Only now is it certain.
                self.jobs.remove(job)
                yield place, None
            elif ending := self._ending(job, place):
                self._give_up(job)
                with suppress(OSError):  # The folder may have been deleted.
                    if ending.cause and place.folder.exists():
                        records.write(place, ending)
                self.collected += 1
                self.jobs.remove(job)
                yield place, ending
            elif self.follows or job.is_held:
                self._say_standing(job, place)
        self._next_look = time.monotonic() + _SECONDS_PER_FOLDER * len(self.jobs)

    def withdraw(self, place: Place) -> bool:
        job = self.jobs[self.out.index(place)]
        if not self._revoke(job):
            return False
        try:
            self._cancel([job])
        except SchedulerError:
            self._say(f"The {job} is no longer needed, and will end as soon as it starts.")
        self.jobs.remove(job)
        return True

    def abort(self, place: Place, cause: str) -> None:
        job = self.jobs[self.out.index(place)]
        with suppress(SchedulerError, OSError):  # Then it fails when it ends by itself.
            self._cancel([job])
            self._give_up(job)
            records.write(place, Ending("lost", cause=cause))

    def cancel(self) -> Iterator[tuple[Place, Ending | None]]:
        """Raises SchedulerError, and then still follows the jobs."""
        self._next_poll = 0.0
        yield from self.ended(wait=False)
        if self.trouble and self.jobs:
            raise self.trouble
        self._cancel(self.jobs)
        for job in self.jobs:
            self._give_up(job)
        self.cancelled, self.jobs = len(self.jobs), []

    def _cancel(self, jobs: Collection[BatchJob]) -> None:
        def alive() -> list[BatchJob]:
            return [job for job in jobs if job.id and not job.misses]

        try:
            if alive():
                self._scheduler.cancel(alive())
        except SchedulerError:  # Some fail if one job has just ended, and may skip the others.
            self._poll(jobs)
            for job in alive():
                try:
                    self._scheduler.cancel([job])
                except SchedulerError:
                    self._poll([job])
                    if not (job.misses or job.finished_since or job.state in _LEAVING):
                        raise

    def _submit(self, job: BatchJob, command: list[str]) -> None:
        """Raises SchedulerError, after which `_poll` finds out whether it was accepted."""
        place, program = job.place(self._runs), Path(command[0]).name
        with (place / _PRINTED).open("wb") as out, (place / _COMPLAINT).open("wb") as complaint:
            try_lock(out)
            try:
                submitter = subprocess.Popen(
                    command,
                    cwd=place.folder,
                    env={**os.environ, "PWD": str(place.folder)},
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
            said = (place / _COMPLAINT).read_bytes() or (place / _PRINTED).read_bytes()
            (place / _PRINTED).write_bytes(b"")  # A number in an error message is no id.
            raise failure(program, code, said)
        self._scheduler.read_id(_text_of(place / _PRINTED), job)
        job.id = job.id or job.name

    def _poll(self, jobs: Iterable[BatchJob]) -> None:
        """Update the jobs from one status query. Raises SchedulerError, and then changes none."""
        # Before the query: its answer says nothing of a submission or a command that ends after it.
        if not (jobs := [job for job in jobs if job.id or self._submission_is_over(job)]):
            return
        endings = {job.name: records.read(job.place(self._runs), Ending) for job in jobs}
        listed = self._scheduler.list_jobs(jobs)
        entries = match_jobs(jobs, listed, by_id=not self._scheduler.lists_names)
        for job in jobs:
            job.take(entry := entries.get(job.name))
            place, ending = job.place(self._runs), endings[job.name]
            if entry and not has_ended(entry.state):
                job.misses, job.missing_for = 0, 0.0
                if ending and job.is_waiting and not (ending.confirmed or ending.cause):  # Requeued
                    (place / "exit.json").unlink(missing_ok=True)
                is_finished = ending and not job.is_waiting
                job.finished_since = (job.finished_since or time.time()) if is_finished else None
                continue
            heartbeat = records.visible_size(place / HEARTBEAT)
            if not job.misses or heartbeat != job.heartbeat:
                job.misses, job.missing_since, job.heartbeat = 0, time.time(), heartbeat
            job.misses += 1
            job.missing_for = time.time() - job.missing_since
            if not job.id and (listed or _was_refused(place)):
                job.misses += 1  # Only an empty answer after a doubtful submission needs a second.

    def _plan_poll(self, *, soon: bool) -> None:
        """A submission in doubt is looked for soon, as it may hold up all the others."""
        usual, backoff = self.spec.poll, _DOUBT_SECONDS * 2 ** min(self._refusals, 16)
        self._next_poll = time.monotonic() + (min(usual, backoff) if soon else usual)

    def _was_never_submitted(self, job: BatchJob) -> bool:
        place = job.place(self._runs)
        if job.id or ((place / _PRINTED).exists() and job.misses < 2):
            return False
        if not self._revoke(job):
            job.id = job.name  # It has started, so it was accepted, and has been forgotten since.
        return not job.id

    def _ending(self, job: BatchJob, place: Place) -> Ending | None:
        """How the job's task ended, or None until that is certain."""
        if ending := records.read(place, Ending):
            return self._vetted(job, place, ending)
        if not job.id or not job.misses:
            return None
        cause = cause_of_loss(self._scheduler.state_after(job, place), place)
        is_overdue = job.misses >= 2 and job.missing_for >= self.spec.file_delay
        # A job that failed before it could claim its folder has no files to wait for.
        if not (cause or is_overdue or (job.state == "FAILED" and self._revoke(job))):
            return None
        if job.state == "Eqw":  # Grid Engine would keep it for ever.
            cause = f"{cause}: {one_line(job.reason or job.state)}"
            with suppress(SchedulerError):
                self._scheduler.cancel([job])
        return Ending("lost", cause=f"{job} {cause or self._unexplained(job, place)}")

    def _vetted(self, job: BatchJob, place: Place, ending: Ending) -> Ending | None:
        """The job's own record, once the scheduler has had its say and the files have arrived."""
        if ending.how == "lost":
            return ending
        delay = self.spec.file_delay
        lingers = job.finished_since and time.time() - job.finished_since >= delay
        # After a signal, the scheduler's next answer says whether it was for lack of memory.
        if not (job.misses or lingers or (ending.confirmed and not ending.signal)):
            return None
        if cause := cause_of_loss(job.state, place):
            is_trusted = ending.confirmed or ending.signal or ending.how != "exited"
            return replace(ending, how=ending.how if is_trusted else "lost", cause=f"{job} {cause}")
        late, start = ending.incomplete_files(place.folder), records.read(place, Start)
        # A file that another node of the job wrote may be late for the job script too.
        wanted = start.files if start and ending.code == 0 else []
        if late or not all(matching_files(place.folder, name) for name in wanted):
            job.late_since = job.late_since or time.time()
            if time.time() - job.late_since < delay:
                return None
        return (
            replace(ending, cause=f"only a part of {late[0]} has arrived from {job}")
            if late
            else ending
        )

    def _unexplained(self, job: BatchJob, place: Place) -> str:
        said = f" It said: {one_line(log)}" if (log := job_log(place).strip()) else ""
        state = f" as {one_line(job.state)}" if job.state else ""
        if not self._revoke(job):
            return f"left the queue{state} without finishing, as after a node failure.{said}"
        return (
            f"left the queue{state} without starting. It was cancelled, or its node cannot "
            f"write to {place.folder}.{said}"
        )

    def _revoke(self, job: BatchJob) -> bool:
        """Keep the job from ever starting its command. Returns False if it has started."""
        claim = job.place(self._runs) / CLAIM
        try:
            with claim.open("x") as file:
                file.write(_REVOKED)
        except FileExistsError:
            return _text_of(claim) == _REVOKED
        except FileNotFoundError:
            pass
        return True

    def _give_up(self, job: BatchJob) -> None:
        """If the scheduler starts the job again after all, it finds a claim that is not its own."""
        with suppress(OSError):
            (job.place(self._runs) / CLAIM).write_text(_REVOKED)

    def _submission_is_over(self, job: BatchJob) -> bool:
        """Also picks up the id that the submit command has printed."""
        printed = job.place(self._runs) / _PRINTED
        try:
            with printed.open("r+b") as file:
                is_over = try_lock(file) or time.time() - job.created > PATIENCE_SECONDS
        except FileNotFoundError:
            return False
        except PermissionError:  # It is a colleague's.
            is_over = True
        self._scheduler.read_id(_text_of(printed), job)
        return is_over or job.id is not None

    def _report(self, error: SchedulerError, what: str, consequence: str) -> None:
        self.trouble = error
        self._say_once("", f"{what}: {error}. {consequence}, and no budget is lost.")

    def _say_standing(self, job: BatchJob, place: Place) -> None:
        state, reason = job.standing(place)
        text = f"{state} ({reason})" if reason else state
        if job.is_held:
            text += ". It waits until it is released or changed, or until you cancel it"
        elif job.late_since:
            text += (
                f", but some output is not there. Waiting {self.spec.file_delay:g} s, in case the "
                "shared file system is late"
            )
        self._say_once(job.name, f"Run {job.folder}, {job}: {text}.")

    def _say_once(self, subject: str, text: str) -> None:
        if self._said.get(subject) != text:
            self._said[subject] = text
            self._say(text)


def _was_refused(place: Place) -> bool:
    complaint = _text_of(place / _COMPLAINT).lower()
    return bool(complaint) and not any(word in complaint for word in ("timed out", "timeout"))


def _text_of(path: Path) -> str:
    try:
        return path.read_text("utf-8", errors="replace")
    except OSError:
        return ""


def _user() -> str:
    import pwd

    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        return str(os.getuid())
