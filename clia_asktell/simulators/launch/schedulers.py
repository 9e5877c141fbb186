"""The commands of each batch scheduler, and what their answers mean.

A job is recognised by its name, which is chosen before it is submitted. Its id may never arrive,
and ids wrap around. That is also why the schedulers' own commands are used here: PSI/J, the
library for this, can find a job only by its id.
"""

import os
import re
import subprocess
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from clia_asktell.errors import CliaError, InputError
from clia_asktell.problem.variables import Value
from clia_asktell.simulators.inputs import programs
from clia_asktell.simulators.inputs.shells import words_read_by_shell
from clia_asktell.simulators.inputs.templates import Template
from clia_asktell.simulators.launch.job_script import (
    CLAIM,
    HEARTBEAT,
    HEARTBEAT_SECONDS,
    JOB_LOG,
    SCRIPT,
)
from clia_asktell.simulators.launch.jobs import BatchJob, Listed
from clia_asktell.simulators.runs.records import Place
from clia_asktell.simulators.spec import QueueSpec
from clia_asktell.text.wording import one_line

PATIENCE_SECONDS = 120  # For one command. Slurm's own give up on a dead controller before that.
# Slurm ends every refusal by its accounting with "job submit limit", so only the name tells.
_PERMANENT = re.compile(
    r"\b(?:QOS|Assoc)(?!\w*(?:Submit|Jobs))[A-Z]\w+|PerJob|(?i:(?:unrecognized|invalid) option"
    r"|invalid (?:account|partition|qos|feature|generic)|(?:limit is|specification) invalid"
    r"|unknown (?:queue|resource)|no such queue|node configuration is not available"
    r"|can not be satisfied|requested than permitted|(?:violates|exceeds) queue|hard limit)"
)
_PASSING = re.compile(
    r"timed? ?out|no answer|temporar|try again|unable to contact|connect|not respond|is down"
    r"|busy|standby mode|zero bytes were|shutting down|inactive or drain|submissions disabled"
    r"|MaxSubmit|SubmitJob|(?:Max|Grp)Jobs|would exceed|threshold reached|maximum number of jobs"
    r"|jobs are allowed|queue is not enabled|please wait",
    re.IGNORECASE,
)
_ID = r"\w[\w.@\[\]-]*"


class SchedulerError(CliaError):
    """The scheduler did not answer, or refused. That is no fault of a design."""

    def will_pass(self, *, has_worked: bool) -> bool:
        """Whether to wait. Unknown words are an outage if the same options were once accepted."""
        return not _PERMANENT.search(str(self)) and (has_worked or bool(_PASSING.search(str(self))))


class Scheduler:
    """Builds commands and reads their output. Subclasses fill in one scheduler's spelling."""

    id_variable: str | None = None
    lists_names = True
    patience: float = PATIENCE_SECONDS
    _programs: tuple[str, ...] = ()
    _printed_id = rf"^({_ID})$"

    def __init__(self, spec: QueueSpec, study_folder: Path) -> None:
        self._spec, self._folder = spec, study_folder

    def require_programs(self) -> None:
        for word in self._programs:
            if not (found := self._found(word)):
                raise InputError(
                    f"[simulator.queue]: there is no program {word!r} here. Run clia on the "
                    "cluster's login node, or remove that table to simulate on this machine."
                )
            programs.require_runnable(word, found)

    def submit_command(self, name: str, place: Place, options: Sequence[str]) -> list[str]:
        """To be run in the task's folder."""
        raise NotImplementedError

    def cluster_for(self, options: Sequence[str]) -> str:
        """Where a job with these options is sent, if not to the usual cluster or server."""
        return ""

    def read_id(self, printed: str, job: BatchJob) -> None:
        """Take the job's id from what the submit command has printed, if it is there."""
        if found := re.search(self._printed_id, printed, re.MULTILINE):
            job.id, job.cluster = found[1], found.groupdict().get("cluster") or job.cluster

    def list_jobs(self, jobs: Collection[BatchJob]) -> list[Listed]:
        """An answer that has these jobs, if they are known. Raises SchedulerError."""
        return [it for cluster, some in _by_cluster(jobs) for it in self._list(cluster, some)]

    def cancel(self, jobs: Collection[BatchJob]) -> None:
        """Try to cancel each, even if another has just ended. Raises SchedulerError."""
        errors = []
        for command in self._cancel_commands(jobs):
            try:
                self._output(command)
            except SchedulerError as error:
                errors.append(error)
        if errors:
            raise errors[0]

    def state_after(self, job: BatchJob, place: Place) -> str:
        """How a job ended that has left the queue without a word, if that can be found out."""
        return job.state

    def _list(self, cluster: str, jobs: list[BatchJob]) -> list[Listed]:
        raise NotImplementedError

    def _cancel_commands(self, jobs: Collection[BatchJob]) -> list[list[str]]:
        return [[self._programs[-1], *(job.id or "" for job in jobs)]]

    def _found(self, word: str) -> str | None:
        return programs.find_program(word, [self._folder], programs.search_path([]))

    def _output(self, command: Sequence[str], harmless: str | None = None) -> str:
        """`harmless` is a pattern for the lines of a complaint that is no failure."""
        # A user's defaults for these commands, such as SQUEUE_PARTITION, would hide our jobs.
        kept = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SCANCEL_"))}
        program = Path(command[0]).name
        try:
            done = subprocess.run(
                [self._found(command[0]) or command[0], *command[1:]],
                cwd=self._folder,
                env=kept,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=self.patience,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise SchedulerError(f"{program} gave no answer in {self.patience:g} s") from None
        except OSError as error:
            raise SchedulerError(f"{program} could not start: {error.strerror}") from None
        said = (done.stderr or done.stdout).strip()
        lines = said.decode(errors="replace").split("\n")
        if done.returncode and not (harmless and all(re.search(harmless, it) for it in lines)):
            raise failure(program, done.returncode, said)
        return done.stdout.decode(errors="replace")


def failure(program: str, code: int, said: bytes) -> SchedulerError:
    text = one_line(said.decode(errors="replace"), 400).rstrip(".")
    return SchedulerError(text or f"{program} exited with code {code}")


def _by_cluster(jobs: Collection[BatchJob]) -> list[tuple[str, list[BatchJob]]]:
    clusters = dict.fromkeys(job.cluster for job in jobs)
    return [(cluster, [job for job in jobs if job.cluster == cluster]) for cluster in clusters]


def _users(jobs: Collection[BatchJob]) -> str:
    return ",".join(sorted({job.user for job in jobs}))


def _last(pattern: str, options: Sequence[str]) -> str:
    """The value of an option, where it is given last."""
    return "".join(re.findall(rf"(?:^| ){pattern}", " ".join(options))[-1:])


def _in_columns(answer: str) -> list[Listed]:
    """Lines of an id, a state and a name. Only the id must be there."""
    rows = (words for words in map(str.split, answer.splitlines()) if words)
    return [Listed(words[0], "".join(words[1:2]), words) for words in rows]


class _Slurm(Scheduler):
    id_variable = "SLURM_JOB_ID"
    _programs = ("sbatch", "squeue", "scancel")
    _printed_id = r"^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )(?P<cluster>\S+))?$"

    def submit_command(self, name: str, place: Place, options: Sequence[str]) -> list[str]:
        # Slurm expands % in the whole path, unless it has a backslash, which it then removes.
        log = str(place / JOB_LOG)
        log = log.replace("\\", "\\\\") if "\\" in log else log.replace("%", "%%")
        logs = [f"--output={log}", f"--error={log}", "--open-mode=append"]
        # Ours come last, so that they win.
        return ["sbatch", *options, "--parsable", f"--job-name={name}", *logs, place.record(SCRIPT)]

    def cluster_for(self, options: Sequence[str]) -> str:
        given = _last(r"(?:-M ?|--clusters?[= ])(\S+)", options)
        return given or os.environ.get("SBATCH_CLUSTERS", "")

    def _list(self, cluster: str, jobs: list[BatchJob]) -> list[Listed]:
        # By user, not by id: squeue fails on an id that it has forgotten.
        query = ["squeue", "--noheader", "--all", "--states=all", f"--user={_users(jobs)}"]
        listed = []
        if not cluster:  # Release 0.2.0 did not store where a job went.
            cluster = self.cluster_for(self._spec.options)
        if "," in cluster:  # The answer for several does not say reliably which has a job.
            return [it for one in cluster.split(",") for it in self._list(one, jobs)]
        answer = self._output([*query, "--format=%i %T %j %r", *self._on(cluster)])
        for row in map(str.split, answer.splitlines()):
            if row[:1] == ["CLUSTER:"]:
                cluster = row[-1]
            elif len(row) > 2:
                listed.append(Listed(row[0], row[1], row[2:3], " ".join(row[3:]), cluster))
        return listed

    def _cancel_commands(self, jobs: Collection[BatchJob]) -> list[list[str]]:
        # One cluster at a time, as another may have a job with the same number.
        return [
            ["scancel", *self._on(cluster), *(job.id or "" for job in some)]
            for cluster, some in _by_cluster(jobs)
        ]

    @staticmethod
    def _on(cluster: str) -> list[str]:
        return [f"--clusters={cluster}"] if cluster else []


class _Pbs(Scheduler):
    id_variable = "PBS_JOBID"
    _programs = ("qsub", "qstat", "qdel")
    _printed_id = r"^(\d[\w.-]*)$"

    def submit_command(self, name: str, place: Place, options: Sequence[str]) -> list[str]:
        log = ["-j", "oe", "-o", place.record(JOB_LOG)]
        return ["qsub", "-V", *options, "-N", name, *log, place.record(SCRIPT)]

    def cluster_for(self, options: Sequence[str]) -> str:
        return _last(r"-q ?\S*@(\S+)", options)

    def _list(self, cluster: str, jobs: list[BatchJob]) -> list[Listed]:
        cluster = cluster or self.cluster_for(self._spec.options)
        at = f"@{cluster}" if cluster else ""
        ids = [job.id for job in jobs if job.id and job.id != job.name]
        if len(ids) < len(jobs):  # This table cuts names and ids short, but has the numbers.
            table = self._output(["qstat", "-u", _users(jobs), *filter(None, [at])])
            ids += re.findall(r"(?m)^(\d+)(?![\d\[])", table)
        query = ["qstat", "-f", *(it + at for it in ids)]
        answer = self._output(query, "Unknown Job Id|Job has finished") if ids else ""
        listed = []
        for entry in re.split(r"(?m)^Job Id: *", answer)[1:]:
            facts = dict(re.findall(r"(?m)^\s*(Job_Name|job_state|comment) = (.*\S)", entry))
            job_id, state = entry.partition("\n")[0].strip(), facts.get("job_state", "")
            name, reason = facts.get("Job_Name", ""), facts.get("comment", "")
            listed.append(Listed(job_id, state, [name], reason, cluster))
        return listed

    def _cancel_commands(self, jobs: Collection[BatchJob]) -> list[list[str]]:
        return [["qdel", *("@".join(filter(None, [job.id, job.cluster])) for job in jobs)]]


class _Lsf(Scheduler):
    id_variable = "LSB_JOBID"
    _programs = ("bsub", "bjobs", "bkill")
    _printed_id = r"^Job <(\d+)> is submitted"

    def submit_command(self, name: str, place: Place, options: Sequence[str]) -> list[str]:
        where = ["-cwd", str(place.folder), "-o", place.record(JOB_LOG)]
        return ["bsub", *options, "-J", name, *where, f"./{place.record(SCRIPT)}"]

    def _list(self, cluster: str, jobs: list[BatchJob]) -> list[Listed]:
        whose = "all" if "," in _users(jobs) else _users(jobs)
        query = ["bjobs", "-a", "-noheader", "-u", whose, "-o", "jobid stat job_name"]
        answer = self._output(query, none := r"^No (\w+ )?job found")
        return [] if re.match(none, answer) else _in_columns(answer)


class _GridEngine(Scheduler):
    id_variable = "JOB_ID"
    _programs = ("qsub", "qstat", "qdel")
    _printed_id = r"^(?:Your job )?(\d+)\b"

    def submit_command(self, name: str, place: Place, options: Sequence[str]) -> list[str]:
        # A queue may ignore the script's first line, and start it with a shell of its own.
        shell = ["-S", "/bin/bash" if self._spec.setup else "/bin/sh"]
        ours = ["-terse", "-cwd", "-N", name, "-j", "y", "-o", place.record(JOB_LOG)]
        return ["qsub", "-V", *shell, *options, *ours, place.record(SCRIPT)]

    def _list(self, cluster: str, jobs: list[BatchJob]) -> list[Listed]:
        try:  # The plain table cuts names short.
            answer = ElementTree.fromstring(self._output(["qstat", "-xml", "-u", _users(jobs)]))
        except ElementTree.ParseError as error:
            raise SchedulerError(f"qstat gave no answer that can be read ({error})") from None
        listed, ours = [], {job.name for job in jobs}
        for entry in answer.iter("job_list"):
            number, state, name = (
                entry.findtext(it, "") for it in ("JB_job_number", "state", "JB_name")
            )
            has_error = "E" in state and name in ours
            reason = self._fact(["qstat", "-j", number], r"error reason +\d*:") if has_error else ""
            listed.append(Listed(number, "Eqw" if has_error else state, [name], reason))
        return listed

    def state_after(self, job: BatchJob, place: Place) -> str:
        """At `h_rt` a job is killed without a word, and the accounts may be late or absent."""
        if job.state:
            return job.state
        parts = _last(r"\S*\bh_rt=([\d:]+)", self._spec.options).split(":")
        limit = sum(int(part or 0) * 60**power for power, part in enumerate(reversed(parts)))
        with suppress(OSError):
            began = (place / CLAIM).stat().st_mtime
            beats = (place / HEARTBEAT).stat().st_size if (place / HEARTBEAT).exists() else 0
            lasted = min(job.missing_since - began + 2, (beats + 1) * HEARTBEAT_SECONDS * 1.01)
            if 0 < limit <= lasted:
                return "TIMEOUT"
        is_overdue = job.missing_for >= self._spec.file_delay
        failed = self._fact(["qacct", "-j", job.id or job.name], "failed") if is_overdue else ""
        return "TIMEOUT" if "h_rt" in failed else ""

    def _fact(self, command: list[str], label: str) -> str:
        with suppress(SchedulerError):
            return "".join(re.findall(rf"(?m)^{label}\s+(.*\S)", self._output(command))[-1:])
        return ""


class _Custom(Scheduler):
    """The user's own three commands."""

    lists_names = False
    # The only word of the last line, or else its first with a digit: "Your job 12 was submitted".
    _printed_id = rf"^(?=.*\s*\Z)(?:(?=\S+$)|[^\d\n]*?\b(?=\w*\d))({_ID})"

    def __init__(self, spec: QueueSpec, study_folder: Path) -> None:
        super().__init__(spec, study_folder)
        self._submit = self._words("submit", spec.submit, ["script", "name", "folder"])
        self._status = self._words("status", spec.status, [])
        self._cancel = self._words("cancel", spec.cancel, ["job", "name"])
        firsts = (words[:1] for words in (self._submit, self._status, self._cancel))
        # Every name is given, as the program itself could be a placeholder.
        self._programs = tuple(
            self._filled(it, script="", name="", folder="", job="")[0] for it in firsts
        )

    def submit_command(self, name: str, place: Place, options: Sequence[str]) -> list[str]:
        script, folder = str(place / SCRIPT), str(place.folder)
        program, *words = self._filled(self._submit, script=script, name=name, folder=folder)
        rest = [] if _uses(self._submit, "script") else [script]
        return [self._found(program) or program, *words, *rest]

    def _list(self, cluster: str, jobs: list[BatchJob]) -> list[Listed]:
        return _in_columns(self._output(self._filled(self._status)))

    def _cancel_commands(self, jobs: Collection[BatchJob]) -> list[list[str]]:
        is_named = _uses(self._cancel, "job", "name")
        return [
            self._filled(self._cancel, job=job.id, name=job.name) + ([] if is_named else [job.id])
            for job in jobs
            if job.id
        ]

    def _words(self, key: str, words: Sequence[str] | None, names: list[str]) -> list[Template]:
        for_shell, label = words_read_by_shell(words or []), f"[simulator.queue] {key}"
        return [
            Template(word, label, ["study_dir", *names], for_shell=position in for_shell)
            for position, word in enumerate(words or [])
        ]

    def _filled(self, words: Sequence[Template], **values: Value) -> list[str]:
        return [word.fill({"study_dir": str(self._folder), **values}) for word in words]


def _uses(words: Sequence[Template], *names: str) -> bool:
    return any(field.name in names for word in words for field in word.fields)


def scheduler_for(spec: QueueSpec, study_folder: Path) -> Scheduler:
    kinds = {"slurm": _Slurm, "pbs": _Pbs, "lsf": _Lsf, "custom": _Custom}
    return (kinds | dict.fromkeys(["gridengine", "sge"], _GridEngine))[spec.scheduler](
        spec, study_folder
    )
