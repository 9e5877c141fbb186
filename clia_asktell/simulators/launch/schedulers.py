"""The commands of each batch scheduler, and what their answers mean.

A job is recognised by its name, which is chosen before it is submitted. Its id may never arrive,
and ids wrap around. That is also why the schedulers' own commands are used here: PSI/J, the
library for this, can find a job only by its id.
"""

import os
import re
import subprocess
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from clia_asktell.errors import CliaError, InputError
from clia_asktell.problem.variables import Value
from clia_asktell.simulators.inputs.shells import words_read_by_shell
from clia_asktell.simulators.inputs.templates import Template
from clia_asktell.simulators.launch import programs
from clia_asktell.simulators.launch.job_script import JOB_LOG, SCRIPT
from clia_asktell.simulators.spec import QueueSpec
from clia_asktell.text.wording import one_line

PATIENCE_SECONDS = 120  # For one command. Slurm's own give up on a dead controller before that.
_TRANSIENT = re.compile(
    r"timed? ?out|no answer|temporar|try again|unable to contact|connect|not respond|is down"
    r"|busy|MaxSubmit|SubmitJob|would exceed|threshold reached|job submit limit"
    r"|inactive or drain|submissions disabled",
    re.IGNORECASE,
)
_ID = r"\w[\w.@\[\]-]*"


class SchedulerError(CliaError):
    """The scheduler did not answer, or refused. That is no fault of a design."""

    @property
    def is_transient(self) -> bool:
        """Whether it sounds like an outage or a full queue, rather than a wrong option."""
        return bool(_TRANSIENT.search(str(self))) and "PerJob" not in str(self)


@dataclass(frozen=True)
class Listed:
    """A job in the scheduler's answer. `words` holds its name, if the answer has names."""

    id: str
    state: str
    words: Collection[str]
    reason: str = ""  # why it is waiting


class Scheduler:
    """Builds commands and reads their output. Subclasses fill in one scheduler's spelling."""

    id_variable: str | None = None
    lists_names = True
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

    def submit_command(self, name: str, folder: Path, options: Sequence[str]) -> list[str]:
        """To be run in the design's folder."""
        raise NotImplementedError

    def id_in(self, printed: str) -> str | None:
        """The id of the job that the submit command has accepted."""
        found = re.search(self._printed_id, printed, re.MULTILINE)
        return found[1] if found else None

    def list_jobs(self, users: Collection[str], patience: float = PATIENCE_SECONDS) -> list[Listed]:
        """All of these users' jobs, from one query. Raises SchedulerError."""
        raise NotImplementedError

    def cancel(self, names_by_id: Mapping[str, str]) -> None:
        """Raises SchedulerError."""
        self._output([self._programs[-1], *names_by_id])

    def _found(self, word: str) -> str | None:
        return programs.find_program(word, [self._folder], os.environ.get("PATH", os.defpath))

    def _output(self, command: Sequence[str], patience: float = PATIENCE_SECONDS) -> str:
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
                timeout=patience,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise SchedulerError(f"{program} gave no answer in {patience:g} s") from None
        except OSError as error:
            raise SchedulerError(f"{program} could not start: {error.strerror}") from None
        if done.returncode:
            raise failure(program, done.returncode, done.stderr or done.stdout)
        return done.stdout.decode(errors="replace")


def failure(program: str, code: int, said: bytes) -> SchedulerError:
    text = one_line(said.decode(errors="replace"), 400).rstrip(".")
    return SchedulerError(text or f"{program} exited with code {code}")


def _in_columns(answer: str) -> list[Listed]:
    """Lines of an id, a state and a name. Only the id must be there."""
    rows = (words for words in map(str.split, answer.splitlines()) if words)
    return [Listed(words[0], "".join(words[1:2]), words) for words in rows]


class _Slurm(Scheduler):
    id_variable = "SLURM_JOB_ID"
    _programs = ("sbatch", "squeue", "scancel")
    _printed_id = r"^(?:Submitted batch job )?(\d+)(?:;\S+)?$"

    def submit_command(self, name: str, folder: Path, options: Sequence[str]) -> list[str]:
        # Slurm expands % in the whole path, unless it has a backslash, which it then removes.
        log = str(folder / JOB_LOG)
        log = log.replace("\\", "\\\\") if "\\" in log else log.replace("%", "%%")
        logs = [f"--output={log}", f"--error={log}", "--open-mode=append"]
        # Ours come last, so that they win.
        return ["sbatch", *options, "--parsable", f"--job-name={name}", *logs, SCRIPT]

    def list_jobs(self, users: Collection[str], patience: float = PATIENCE_SECONDS) -> list[Listed]:
        # By user, not by id: squeue fails on an id that it has forgotten.
        whose = f"--user={','.join(sorted(users))}"
        query = ["squeue", "--noheader", "--all", "--states=all", whose, "--format=%i %T %j %r"]
        rows = (
            line.split()
            for line in self._output([*query, *self._clusters()], patience).splitlines()
        )
        return [Listed(row[0], row[1], row[2:3], " ".join(row[3:])) for row in rows if len(row) > 2]

    def cancel(self, names_by_id: Mapping[str, str]) -> None:
        self._output(["scancel", *self._clusters(), *names_by_id])

    def _clusters(self) -> list[str]:
        chosen = re.findall(r"(?:^| )(?:-M ?|--clusters?[= ])(\S+)", " ".join(self._spec.options))
        return [f"--clusters={name}" for name in chosen[-1:]]


class _Pbs(Scheduler):
    id_variable = "PBS_JOBID"
    _programs = ("qsub", "qstat", "qdel")
    _printed_id = r"^(\d[\w.-]*)$"

    def submit_command(self, name: str, folder: Path, options: Sequence[str]) -> list[str]:
        return ["qsub", "-V", *options, "-N", name, "-j", "oe", "-o", JOB_LOG, SCRIPT]

    def list_jobs(self, users: Collection[str], patience: float = PATIENCE_SECONDS) -> list[Listed]:
        # The long form, as the table cuts names and ids short.
        listed = []
        for entry in re.split(r"(?m)^Job Id: *", self._output(["qstat", "-f"], patience))[1:]:
            facts = dict(re.findall(r"(?m)^\s*(Job_Name|job_state) = (\S+)", entry))
            job_id = entry.partition("\n")[0].strip()
            listed.append(Listed(job_id, facts.get("job_state", ""), [facts.get("Job_Name", "")]))
        return listed


class _Lsf(Scheduler):
    id_variable = "LSB_JOBID"
    _programs = ("bsub", "bjobs", "bkill")
    _printed_id = r"^Job <(\d+)> is submitted"

    def submit_command(self, name: str, folder: Path, options: Sequence[str]) -> list[str]:
        return ["bsub", *options, "-J", name, "-o", JOB_LOG, f"./{SCRIPT}"]

    def list_jobs(self, users: Collection[str], patience: float = PATIENCE_SECONDS) -> list[Listed]:
        whose = next(iter(users)) if len(users) == 1 else "all"
        query = ["bjobs", "-a", "-noheader", "-u", whose, "-o", "jobid stat job_name"]
        try:
            return _in_columns(self._output(query, patience))
        except SchedulerError as error:
            if re.match(r"No (\w+ )?job found", str(error)):
                return []
            raise


class _Custom(Scheduler):
    """The user's own three commands."""

    lists_names = False
    # The only word of a line, or else its first with a digit: "Your job 12 has been submitted".
    _printed_id = rf"^(?:(?=\S+$)|[^\d\n]*?\b(?=\w*\d))({_ID})"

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

    def submit_command(self, name: str, folder: Path, options: Sequence[str]) -> list[str]:
        script = str(folder / SCRIPT)
        program, *words = self._filled(self._submit, script=script, name=name, folder=str(folder))
        rest = [] if _uses(self._submit, "script") else [script]
        return [self._found(program) or program, *words, *rest]

    def id_in(self, printed: str) -> str | None:
        return super().id_in(printed.strip().rpartition("\n")[2])

    def list_jobs(self, users: Collection[str], patience: float = PATIENCE_SECONDS) -> list[Listed]:
        return _in_columns(self._output(self._filled(self._status), patience))

    def cancel(self, names_by_id: Mapping[str, str]) -> None:
        for job_id, name in names_by_id.items():
            rest = [] if _uses(self._cancel, "job", "name") else [job_id]
            self._output([*self._filled(self._cancel, job=job_id, name=name), *rest])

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
    return kinds[spec.scheduler](spec, study_folder)
