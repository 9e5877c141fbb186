"""Filling {{name}}, {{formula}} and {{name:format}} into a text, and touching nothing else."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from clia_asktell.errors import InputError, did_you_mean
from clia_asktell.problem.variables import Value
from clia_asktell.simulators.errors import RunError, quote
from clia_asktell.simulators.inputs.formats import WholeReal, format_value, parse_format
from clia_asktell.simulators.inputs.formulas import Formula
from clia_asktell.simulators.inputs.shells import is_shell_script, stays_text
from clia_asktell.simulators.outputs.encoding import LARGEST_FILE, encoding_of

# Braces around anything but a name, such as the list {{1, 2}, {3, 4}}, belong to the deck.
_PLACEHOLDER = re.compile(
    r'\{\{"\{\{"\}\}|\{\{(?!\{)([^{}:\r\n]{1,300})(?::([^{}\r\n]{0,40}))?\}\}'
)
_NAME_START = re.compile(r"[^\W\d]|[\udc80-\udcff]")
_OPERATOR = re.compile(r"[-+*/%^(<>=]|\b(?:and|or|not|in)\b")
_LINE_END = re.compile(r"\r\n?|\n")
_SET_ENCODING = 'Name its code page under [simulator], such as encoding = "cp1252"'


@dataclass(frozen=True)
class Field:
    """One placeholder, and where it stands. One with a formula is listed for each name in it."""

    name: str
    form: str
    line: int
    start: int
    end: int
    formula: Formula | None = None


class Template:
    """A text with placeholders. `label` says in messages where the text comes from."""

    def __init__(
        self,
        text: str,
        label: str,
        names: Collection[str],
        *,
        for_shell: bool = False,
        in_quotes: bool = False,
    ) -> None:
        self._opening = '"' * in_quotes  # for a word that will reach its shell in quotes
        self.label, self._text, self._for_shell = label, text, for_shell
        self._escapes: list[Field] = []
        self.fields: list[Field] = []
        line, counted = 1, 0
        for match in _PLACEHOLDER.finditer(text):
            line += len(_LINE_END.findall(text, counted, match.start()))
            counted = match.start()
            name = (match[1] or "").strip()
            field = Field(name, (match[2] or "").strip(), line, *match.span())
            if match[1] is None:
                self._escapes.append(field)
            elif found := self._fields(field, names):
                self.fields += found
                try:
                    parse_format(field.form)
                except ValueError as error:
                    raise InputError(f"{self._place(field)}: {error}.") from None

    def _fields(self, field: Field, names: Collection[str]) -> list[Field]:
        if field.name in names:
            return [field]
        words = re.findall(r"(?<![\w.])[^\W\d]\w*", re.sub(r"'[^']*'|\"[^\"]*\"", "", field.name))
        is_ours = bool(_NAME_START.match(field.name)) and '"' not in field.name
        if _OPERATOR.search(field.name) and any(word in names for word in words):
            try:
                formula = Formula(field.name, names, self._place(field))
            except InputError:
                if is_ours or "," not in field.name:  # {{-1, x}} is a list of the deck's own.
                    raise
            else:
                return [replace(field, name=name, formula=formula) for name in sorted(formula.used)]
        if is_ours:
            raise InputError(f"{self._place(field)}: {_unknown(field.name, words, names)}")
        return []

    @property
    def text(self) -> str:
        return self._text

    def _place(self, field: Field) -> str:
        return f"{self.label}, line {field.line}" if _LINE_END.search(self._text) else self.label

    def text_for(self, field: Field, value: Value) -> str:
        """What stands in the placeholder. For a formula, only `fill` can tell."""
        return "" if field.formula else self._written(field, value)

    def _filled(self, field: Field, values: Mapping[str, Value]) -> str:
        if not field.formula:
            return self._written(field, values[field.name]) if field.name else "{{"
        number = field.formula(values)
        return self._written(field, int(number) if field.formula.is_whole(values) else number)

    def _written(self, field: Field, value: Value) -> str:
        around = (
            self._text[max(field.start - 1, 0) : field.start],
            self._text[field.end : field.end + 1],
        )
        is_in_a_name = not field.form and any(re.match(r"[\w./\\]", it) for it in around)
        if isinstance(value, WholeReal) and not is_in_a_name and field.form[:1] != "A":
            value = value if field.form.endswith("s") else float(value)
        try:
            text = format_value(value, field.form)
            self._check(text, field)
        except ValueError as error:
            written = self._text[field.start : field.end]
            raise RunError(f"{self._place(field)}, {written}: {error}") from None
        return text

    def _check(self, text: str, field: Field) -> None:
        if self._for_shell:
            before = self._text[self._text.rfind("\n", 0, field.start) + 1 : field.start]
            if not stays_text(text.strip(" "), self._opening or before):
                raise ValueError(
                    f"a shell would read {quote(text)} as syntax. Pass it to a script as an "
                    "argument of its own, or through the environment key"
                )

    def fill(self, values: Mapping[str, Value]) -> str:
        pieces, position = [], 0
        for _, field in sorted({it.start: it for it in self.fields + self._escapes}.items()):
            pieces += [self._text[position : field.start], self._filled(field, values)]
            position = field.end
        return "".join([*pieces, self._text[position:]])

    def filled_lines(self, values: Mapping[str, Value]) -> dict[int, str]:
        """The lines that hold a placeholder, by number."""
        lines = _LINE_END.split(self.fill(values))
        return {field.line: lines[field.line - 1] for field in self.fields}


class TemplateFile(Template):
    """A deck with placeholders, read once, so that an edit never mixes into a running study."""

    def __init__(
        self,
        source: Path,
        target: str,
        names: Collection[str],
        encoding: str | None,
        label: str = "",
    ) -> None:
        if not source.is_file():
            raise InputError(f"The template {source} is not a file or a folder.")
        if source.stat().st_size > LARGEST_FILE:
            raise InputError(f"The template {source} is too large. Move its mesh to a linked file.")
        data = source.read_bytes()
        self.target, self._mode = target, source.stat().st_mode
        self._encoding = encoding_of(data, encoding)
        self._errors = "surrogatepass" if self._encoding.startswith("utf") else "surrogateescape"
        try:
            text = data.decode(self._encoding, self._errors)
            intact = text.encode(self._encoding, self._errors) == data
        except UnicodeError:
            intact = False
        if not intact:
            raise InputError(f"The template {source} is not valid {self._encoding} text.")
        super().__init__(text, label or source.name, names, for_shell=is_shell_script(target, text))

    def _check(self, text: str, field: Field) -> None:
        super()._check(text, field)
        try:
            text.encode(self._encoding, self._errors)
        except UnicodeError:
            raise ValueError(
                f"{quote(text)} cannot be written in this file's encoding. {_SET_ENCODING}"
            ) from None

    def write(self, folder: Path, values: Mapping[str, Value]) -> None:
        path = folder / self.target
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)  # Its copy from a template folder may be write-protected.
        path.write_bytes(self.fill(values).encode(self._encoding, self._errors))
        path.chmod(self._mode & 0o777 | 0o200)  # A script stays executable.


def _unknown(name: str, words: list[str], names: Collection[str]) -> str:
    if re.search(r"[\udc80-\udcff]", name):
        return f"a placeholder's name is not UTF-8. {_SET_ENCODING}."
    hint = (
        did_you_mean(words[0] if _OPERATOR.search(name) and words else name, names)
        or ' For two braces of the deck\'s own, write {{"{{"}}.'
    )
    return f"{{{{{name}}}}} is not a variable.{hint}"
