"""The [simulator] table of a study file: what can be checked without the problem or the disk."""

import itertools
import math
import re
import shlex
from pathlib import PurePosixPath, PureWindowsPath
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

from clia_asktell.errors import did_you_mean
from clia_asktell.system.quoting import IS_WINDOWS, split_words

Take = Literal["first", "last", "min", "max", "max_abs", "mean", "sum"]
_MOST_POINTS = 256
_MOST_STEPS = 50
_SHELL_OPERATOR = re.compile(r"\|\|?|&&?|.*;|[12&]?>.*|<.*")
_TYPOGRAPHY = re.compile(r"[\u00a0\u2009\u202f\u3000\u2018\u201c]|(?<!\S)[\u2013\u2014\u2212]")
_SPACED_PLACEHOLDER = re.compile(r"\{\{\s*([^{}]*?)\s*\}\}")
_NOT_ONE_JOB = {
    "slurm": r"-[aD].*|-W|--(?:arr(?:ay?)?|wrap|wait|test-only|chdir)(?:=.*)?",
    "pbs": r"-I|-[Jt].*|(?:-W|\S+,)?block=(?i:t|true|y|yes|1)\b.*",
    "lsf": r"-(?:I[a-zA-Z]*|K|cwd)|(?:-J)?\w*\[\d[\d,:-]*\](?:%\d+)?",
    **dict.fromkeys(["gridengine", "sge"], r"-(?:t|tc|sync|b|wd|verify)"),
}


def split_command(line: str, *, windows: bool = IS_WINDOWS) -> list[str]:
    """Split a command as a shell would, and refuse what only a shell could carry out."""
    line = _SPACED_PLACEHOLDER.sub(r"{{\1}}", line)
    escaped = r'"[^"]*"' if windows else r'"(?:\\.|[^"\\])*"|\\.'
    unquoted = re.sub(rf"'[^']*'|{escaped}|\{{\{{[^{{}}]*\}}\}}", "_", line)
    if pasted := _TYPOGRAPHY.search(unquoted):
        raise ValueError(
            f"the command holds {pasted[0]!a}, a special space, dash or quote as word processors "
            "write. Retype it, or put the word in quotes if it is meant"
        )
    for word in unquoted.split():
        if _SHELL_OPERATOR.fullmatch(word):
            raise ValueError(
                f"the command runs without a shell, so {word!r} would do nothing. Its output is "
                "kept in stdout.log, and the key stdin feeds it a file. For several steps, "
                "run a script"
            )
    return split_words(line, windows=windows)


def _as_words(command: object) -> object:
    words = split_command(command) if isinstance(command, str) else command
    if isinstance(words, list) and words[:1] in ([], [""]):
        raise ValueError('name the program to run, as in "solver job.inp"')
    return words


def _as_list(names: object) -> object:
    return [names] if isinstance(names, str) else names


def _as_options(options: list[str]) -> list[str]:
    """Each is one word, except that "-p short" is split as a shell would split it."""
    is_several = re.compile(r"\s*-[\w-]+\s|\S+\s+--?[a-zA-Z]").match
    spaced = (_SPACED_PLACEHOLDER.sub(r"{{\1}}", option) for option in options if option.strip())
    words = [word for it in spaced for word in (shlex.split(it) if is_several(it) else [it])]
    if words and not words[0].startswith("-"):
        raise ValueError(f'{words[0]!r} is not an option. Write each like "--time=4:00:00"')
    return words


def _inside_folder(name: str) -> str:
    path = PureWindowsPath(name)  # Reads both kinds of slash.
    if path.anchor or ".." in path.parts or not path.parts:
        raise ValueError(
            f"{name!r} must name a file inside the design's own folder, "
            "so that no two runs share it"
        )
    return path.as_posix()


def _template_place(name: str) -> str:
    return "." if name in (".", "./") else _inside_folder(name)


def place_of(source: str) -> str:
    """Where a file lands in a design's folder: at the same path, or by name if from outside."""
    path = PureWindowsPath(source)
    return path.name if path.anchor or ".." in path.parts else PurePosixPath(*path.parts).as_posix()


def _as_targets(templates: object) -> object:
    templates = _as_list(templates)
    if not isinstance(templates, list):
        return templates
    if not all(isinstance(source, str) for source in templates):
        raise ValueError('expected file names, or a table such as { "job.inp" = "job.template" }')
    targets = {place_of(source): source for source in templates}
    if len(targets) < len(set(templates)):
        raise ValueError("two templates have the same name. Use a table to give each its own")
    return targets


def _valid_pattern(pattern: str) -> str:
    try:
        re.compile(pattern)
    except (re.error, RecursionError, OverflowError) as error:
        raise ValueError(f"{pattern!r} is not a regular expression: {error}") from None
    return pattern


def _crossed(points: object) -> object:
    """Lists of values stand for a point at each of their combinations."""
    if not isinstance(points, dict):
        return points
    if any(isinstance(it, list) for it in points.values()):
        if any(isinstance(it, dict) for it in points.values()):
            raise ValueError("give either named points or lists of values, not both")
        points = {"": points}
    crossed = {}
    for name, constants in points.items():
        lists = (
            {k: it for k, it in constants.items() if isinstance(it, list)}
            if isinstance(constants, dict)
            else {}
        )
        if not 0 < (count := math.prod(map(len, lists.values()))) <= _MOST_POINTS:
            raise ValueError(f"these lists make {count:,} points. Give 1 to {_MOST_POINTS}")
        for values in itertools.product(*lists.values()):
            chosen = dict(zip(lists, values, strict=True))
            parts = [re.sub(r"[^\w.+-]", "_", f"{key}_{it}") for key, it in chosen.items()]
            if (own := "_".join(filter(None, [name, *parts]))) in crossed:
                raise ValueError(f"there would be two points {own!r}: list each value once")
            crossed[own] = constants | chosen if lists else constants
    return crossed


def _valid_points(points: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    if len(points) > _MOST_POINTS:
        raise ValueError(f"give at most {_MOST_POINTS} points")
    folders = [name.casefold() for name in points]
    every = {constant for constants in points.values() for constant in constants}
    for name, constants in points.items():
        if not re.fullmatch(r"\w(?:[\w.+ -]{0,120}\w)?", name):
            raise ValueError(f"{name!r} names a folder: use letters, digits, _ and -")
        retried = re.fullmatch(r"(.*)-\d+", name.casefold())  # A second attempt is in NAME-2.
        if folders.count(name.casefold()) > 1 or (retried and retried[1] in folders):
            raise ValueError(f"{name!r} could share its folder with another point: rename it")
        if missing := every - set(constants):
            raise ValueError(f"give {min(missing)} at {name!r} too: all points set the same names")
    return points


def _valid_step_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][\w-]{0,39}", name, re.ASCII):
        raise ValueError(f"{name!r} names the step's logs: use up to 40 letters, digits, _ and -")
    return name


def _known_encoding(name: str) -> str:
    try:
        "".encode(name)
    except LookupError:
        raise ValueError(f"{name!r} is not a text encoding. Try cp1252 or shift_jis") from None
    return name


_LocalFile = Annotated[str, AfterValidator(_inside_folder)]
_TemplatePlace = Annotated[str, AfterValidator(_template_place)]
_Pattern = Annotated[str, Field(min_length=1), AfterValidator(_valid_pattern)]
_Rows = Annotated[int, Field(ge=1, le=1_000_000)]
_Command = Annotated[list[str], BeforeValidator(_as_words)]
_Options = Annotated[list[str], BeforeValidator(_as_list), AfterValidator(_as_options)]
_Templates = Annotated[dict[_TemplatePlace, str], BeforeValidator(_as_targets)]
_Seconds = Annotated[float, Field(gt=0, le=1e8)]
_ExitCodes = Annotated[list[int], Field(min_length=1)]
_Names = Annotated[list[Annotated[str, Field(min_length=1)]], BeforeValidator(_as_list)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class OutputSpec(_Table):
    """Where one output is found, if not under its own name in the results file."""

    file: _LocalFile | None = None
    key: str | None = None
    column: str | None = None
    pattern: _Pattern | None = None
    formula: str | None = None
    take: Take | None = None
    at: dict[str, float | str] | None = None
    last: _Rows | None = None
    min_rows: _Rows | None = None
    after: Annotated[str, Field(pattern=r"\S", max_length=1000)] | None = None
    wrap: Annotated[int, Field(ge=1, le=400)] | None = None
    unit: Annotated[str, Field(max_length=40)] | None = None
    axis: Annotated[str, Field(min_length=1)] | None = None
    step: str | None = None
    point: str | None = None
    over: Literal["worst", "mean", "min", "max", "sum"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _is_table(cls, given: object) -> object:
        if not isinstance(given, dict | cls):
            raise ValueError(
                """write a table, such as { key = "total drag" } or { pattern = 'DRAG (\\S+)' }. """
                "A key of [simulator] itself belongs above [simulator.outputs]"
            )
        return given

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        ways = [self.key, self.column, None if self.has_groups else self.pattern, self.formula]
        if sum(way is not None for way in ways) > 1 or (
            self.pattern and (self.key or self.formula)
        ):
            raise ValueError(
                "give only one of key, column, pattern and formula. A pattern has columns if it "
                r"has named groups, such as (?P<gain>\S+)"
            )
        if (self.pattern or self.formula) and (self.after or self.wrap):
            raise ValueError("after and wrap are for a key or column, not a pattern or formula")
        if self.formula is not None and (self.axis or self.unit is not None):
            raise ValueError("a formula reads no file, so it has no axis or unit")
        if self.axis and (self.take or self.at or (self.pattern and not self.has_groups)):
            raise ValueError("with axis it is a whole column: use a formula in place of take or at")
        if self.formula is not None and (self.file or self.take):
            raise ValueError("a formula reads no file, so it has no file or take")
        if self.formula is not None and (self.last or self.min_rows):
            raise ValueError("a formula reads no rows, so it has no last or min_rows")
        if self.at is not None and (
            len(self.at) != 1 or self.key or self.formula or (self.pattern and not self.has_groups)
        ):
            raise ValueError(
                'at is for tables, and names one column: column = "CD", at = { CL = 0.5 }'
            )
        if self.formula is not None and self.step:
            raise ValueError("a formula is worked out as soon as it can be, so it has no step")
        if self.axis and self.over:
            raise ValueError("over is for numbers: give it to a formula of this curve")
        if self.point and self.over:
            raise ValueError("give point for one operating point or over for all, not both")
        if self.pattern is not None and re.compile(self.pattern).groups > 1 and not self.has_groups:
            raise ValueError(
                "a pattern has at most one (group), around the number, unless they have names. "
                r"Write others as (?:...), and brackets in the text as \( and \)"
            )
        return self

    @property
    def has_groups(self) -> bool:
        """Whether its pattern makes a table, with a column for each named group."""
        names = re.compile(self.pattern or "")
        is_one_number = names.groups == 1 and not (self.column or self.at or self.axis)
        return bool(names.groupindex) and not is_one_number


class Lookup(_Table):
    """A number or word for each label of a choice, such as a material's price."""

    by: str
    values: dict[str, int | float | str]


class QueueSpec(_Table):
    """The batch queue in which each design runs as a job."""

    scheduler: Literal["slurm", "pbs", "lsf", "gridengine", "sge", "custom"] = "custom"
    options: _Options = []
    setup: _Names = []
    submit: _Command | None = None
    status: _Command | None = None
    cancel: _Command | None = None
    poll: Annotated[float, Field(ge=0.1, le=86_400)] = 30  # As often as most sites allow.
    file_delay: Annotated[float, Field(ge=0, le=86_400)] = 75  # NFS caches for up to a minute.

    @model_validator(mode="after")
    def _fits_scheduler(self) -> Self:
        commands = [self.submit, self.status, self.cancel]
        if self.scheduler != "custom" and any(commands):
            raise ValueError('with your own submit, status and cancel, set scheduler = "custom"')
        if self.scheduler == "custom" and not all(commands):
            raise ValueError(
                'set scheduler to "slurm", "pbs", "lsf" or "gridengine", or give all three of '
                "the commands submit, status and cancel"
            )
        if self.scheduler == "custom" and self.options:
            raise ValueError("write the options in the submit command")
        for option in self.options:
            if re.fullmatch(_NOT_ONE_JOB.get(self.scheduler, ""), option):
                raise ValueError(
                    f"the option {option!r} cannot be used: clia submits one job for each design, "
                    "in that design's folder, and follows it itself"
                )
        return self


class StepSpec(_Table):
    """One program of a chain. What it does not set is as under [simulator]."""

    name: Annotated[str, AfterValidator(_valid_step_name)]
    command: _Command
    templates: _Templates = {}
    environment: dict[str, str | int] = {}
    stdin: _LocalFile | None = None
    exit_codes: _ExitCodes | None = None
    fail_on: _Pattern | None = None
    timeout: _Seconds | None = None
    options: _Options = []
    reuse: bool = False
    only_if: Annotated[str, Field(pattern=r"\S")] | None = None


class SimulatorSpec(_Table):
    """How to run the simulator for one design, and how to read what it found."""

    command: _Command = []
    steps: Annotated[list[StepSpec], Field(max_length=_MOST_STEPS)] = []
    templates: _Templates = {}
    copied: _Names = Field(default=[], alias="copy")
    linked: _Names = Field(default=[], alias="link")
    derived: dict[str, str | Lookup] = {}
    environment: dict[str, str | int] = {}
    stdin: _LocalFile | None = None
    dakota: Literal["standard", "aprepro", "json"] | None = None
    verbatim: bool = False
    parameters: _LocalFile | None = None
    results: _LocalFile | None = None
    outputs: dict[str, OutputSpec] = {}
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    decimal: Literal[".", ","] = "."
    exit_codes: _ExitCodes | None = None
    fail_on: _Pattern | None = None
    logs: Annotated[list[_LocalFile], BeforeValidator(_as_list)] | None = None
    points: Annotated[
        dict[str, dict[str, int | float | str]],
        BeforeValidator(_crossed),
        AfterValidator(_valid_points),
    ] = {}
    timeout: _Seconds | None = None
    retries: Annotated[int, Field(ge=0, le=100)] = 1
    discard: Annotated[list[_LocalFile], BeforeValidator(_as_list)] = []
    queue: QueueSpec | None = None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        for name in self.environment if self.queue else ():
            if not (name.isascii() and name.isidentifier()):
                raise ValueError(f"a job script cannot set the environment variable {name!r}")
        for name, where in self.outputs.items():
            if (where.point or where.over) and not self.points:
                raise ValueError(f"the output {name} has point or over: add [simulator.points]")
        if self.verbatim and not self.dakota:
            raise ValueError("verbatim is for Dakota drivers: set dakota too, or remove it")
        return self

    @model_validator(mode="after")
    def _steps_agree(self) -> Self:
        names = [step.name for step in self.steps]
        if not (self.command or self.steps):
            raise ValueError('give a command, such as command = "solver job.inp", or steps')
        if self.steps and (self.command or self.templates or self.stdin):
            raise ValueError("with steps, each has its own command, templates and stdin")
        if self.steps and self.dakota:
            raise ValueError("a Dakota driver is one command, so dakota cannot go with steps")
        if len(set(map(str.casefold, names))) < len(names):
            raise ValueError("two steps have the same name")
        for name, where in self.outputs.items():
            if where.step and where.step not in names:
                hint = did_you_mean(where.step, names)
                raise ValueError(f"the output {name} names no step: {where.step!r}.{hint}")
        for step in self.steps:
            self.of_step(step.name)._keys_agree()  # type: ignore[operator]
        return self

    def of_step(self, name: str) -> "SimulatorSpec":
        """The table as if that step were the only command."""
        if not (step := next((it for it in self.steps if it.name == name), None)):
            return self
        own = {
            key: getattr(step, key)
            for key in step.model_fields_set & type(self).model_fields.keys()
        }
        own["environment"] = self.environment | step.environment
        if self.queue:
            keys = self.queue.model_dump(exclude_unset=True)
            options = [*self.queue.options, *step.options]
            own["queue"] = QueueSpec.model_validate(keys | {"options": options})
        return self.model_copy(update=own)

    @property
    def parameters_file(self) -> str:
        return self.parameters or ("params.in" if self.dakota else "inputs.json")

    @property
    def results_file(self) -> str:
        return self.results or ("results.out" if self.dakota else "outputs.json")
