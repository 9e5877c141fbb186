"""One command of the simulator, with its templates: filling it in, and its digests."""

import re
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from clia_asktell.problem.variables import Value
from clia_asktell.simulators import dakota
from clia_asktell.simulators.digests import Inputs, digest, text_digest
from clia_asktell.simulators.inputs import programs
from clia_asktell.simulators.inputs.derived import DerivedValues
from clia_asktell.simulators.inputs.shells import words_read_by_shell
from clia_asktell.simulators.inputs.template_folders import Templates
from clia_asktell.simulators.inputs.templates import Template
from clia_asktell.simulators.runs.records import Place
from clia_asktell.simulators.runs.tasks import Task
from clia_asktell.simulators.spec import SimulatorSpec
from clia_asktell.system.programs import executable_in
from clia_asktell.system.quoting import is_batch_file, variable_name

PLACES = ("study_dir", "python")  # Digests leave these out, so that the study can move.
_SCRIPT_NAME = r"[^\s'\"{};|&]+\.(?:py|sh|bash|m|jl|[rR]|pl|rb|lua|tcl|bat|cmd|ps1)(?![\w.])"
# A script that is named from the study's folder, from the run's folder, or by its full path.
_SCRIPT = re.compile(
    rf"(?:\{{\{{study_dir\}}\}}[/\\]|(?:\.\.[/\\]){{2,3}})({_SCRIPT_NAME})"
    rf"|(?<![^\s'\"=])((?:/|[A-Za-z]:[/\\]){_SCRIPT_NAME})"
)


def places_of(study_folder: Path) -> dict[str, Value]:
    return dict(zip(PLACES, (str(study_folder), sys.executable), strict=True))


class Step:
    """Its texts are read once. `names` has what their placeholders may name."""

    def __init__(
        self, whole: SimulatorSpec, name: str, study_folder: Path, names: Collection[str]
    ) -> None:
        self.name, self._folder = name, study_folder
        self.spec = spec = whole.of_step(name)
        own = next((it for it in whole.steps if it.name == name), None)
        self.reuse, self.only_if = (own.reuse, own.only_if) if own else (False, None)
        # That file has every variable, so a step that saw it would never be reused.
        is_named = any(spec.parameters_file in word for word in spec.command)
        self.sees_parameters = is_named or not self.reuse
        words = spec.command
        if spec.dakota:
            files = spec.parameters_file, spec.results_file
            words = dakota.command_words(words, *files, verbatim=spec.verbatim)
        label, for_shell = (
            f"the command of {name}" if name else "the command",
            words_read_by_shell(words),
        )
        in_quotes = is_batch_file(words[0])
        self._command = [
            Template(word, label, names, for_shell=position in for_shell, in_quotes=in_quotes)
            for position, word in enumerate(words)
        ]
        self._environment = {
            variable_name(key): Template(str(text), f"the environment's {key}", names)
            for key, text in spec.environment.items()
        }
        self._options = [
            Template(word, "[simulator.queue] options", names)
            for word in (spec.queue.options if spec.queue else ())
        ]
        self.templates = Templates(spec.templates, study_folder, names, spec.encoding)

    @property
    def texts(self) -> list[Template]:
        return [*self.templates.files, *self._words, *self._options]

    @property
    def _words(self) -> list[Template]:
        return [*self._command, *self._environment.values()]

    def arguments(self, values: Mapping[str, Value]) -> list[str]:
        return [word.fill(values) for word in self._command]

    def words(self, values: Mapping[str, Value]) -> dict[str, object]:
        """All that the command gets other than files, exactly, and wherever the study is."""
        values = {**values, **dict.fromkeys(PLACES, "")}
        environment = {name: text.fill(values) for name, text in self._environment.items()}
        return {"": self.arguments(values), "<": self.spec.stdin, **environment}

    def task(
        self, place: Place, design_id: int, values: Mapping[str, Value], files: list[str]
    ) -> Task:
        """Write the templates, and fill in the command. Raises RunError."""
        spec, folder = self.spec, place.folder
        for template in self.templates.files:
            template.write(folder, values)
        environment = {name: text.fill(values) for name, text in self._environment.items()}
        if spec.dakota:
            environment["DAKOTA_PARAMETERS_FILE"] = spec.parameters_file
            environment["DAKOTA_RESULTS_FILE"] = spec.results_file
        options = [word.fill(values) for word in self._options]
        command, first = self.command_in(folder, values), self._path_first(folder)
        return Task(
            place, design_id, command, environment, first, spec.stdin, spec.timeout, files, options
        )

    def command_in(self, folder: Path, values: Mapping[str, Value]) -> list[str]:
        """The arguments, with the very program that is run in this folder."""
        word, *arguments = self.arguments(values)
        given = self._environment.get("PATH")
        path = programs.search_path(self._path_first(folder), given.fill(values) if given else None)
        # A template that is a program is never run unfilled, wherever PATH leads.
        own = executable_in(word, [folder])
        is_deck = own and any(folder / deck.target == Path(own) for deck in self.templates.files)
        program = (is_deck and own) or programs.find_program(word, [folder, self._folder], path)
        # A job gets a file of the study by its full path. Any other name is left to its node.
        is_ours = Path(program or "") in (folder / word, self._folder / word)
        return [program if program and (is_ours or not self.spec.queue) else word, *arguments]

    def _path_first(self, folder: Path) -> list[str]:
        """The folders that lead PATH, as Dakota has it."""
        return [str(folder), str(self._folder)] if self.spec.dakota else []

    def check_program(self, source_of: Callable[[str], Path | None], *, may_be_made: bool) -> None:
        """`source_of` says where a file in the run's folder comes from, unless a step makes it."""
        given = self._environment.get("PATH")
        if not all(map(_is_constant, filter(None, [self._command[0], given]))):
            return  # It depends on the design.
        places = places_of(self._folder)
        word = self._command[0].fill(places)
        name = Path(word).as_posix()
        source = self.spec.templates.get(name) or source_of(name)
        own_path = given.fill(places) if given else None
        path = programs.search_path(self._path_first(self._folder), own_path)
        found = programs.find_program(str(source or word), [self._folder], path)
        # A cluster's nodes may have what its login node lacks.
        if found or not (self.spec.queue or (may_be_made and word.startswith(("./", ".\\")))):
            programs.require_runnable(word, found)

    def scripts(self) -> Iterator[tuple[str, Path]]:
        """The files that the command runs or reads where they are, outside the run's folder."""
        for position, word in enumerate(self._command):
            # In the middle of a shell's line, any other file may be one that the run writes.
            found = {
                it[1] or it[2]: self._folder / (it[1] or it[2])
                for it in _SCRIPT.finditer(word.text)
            }
            is_named = position == 0 or any(it.name == "study_dir" for it in word.fields)
            if is_named and _is_constant(word) and "python" not in (it.name for it in word.fields):
                with suppress(ValueError):
                    path = self._folder / word.fill(places_of(self._folder))
                    if path not in found.values():
                        found[path.relative_to(self._folder).as_posix()] = path
            for name, path in found.items():
                with suppress(OSError, ValueError):
                    if path.is_file() and name not in self.spec.templates:
                        yield f"/{Path(name).as_posix()}", path

    def inputs(
        self,
        values: Mapping[str, Value],
        derived: DerivedValues,
        is_output: Callable[[str], bool],
        files: str | None,
        known: Inputs | None = None,
    ) -> Inputs:
        """The digests of a task with these values. Raises RunError.

        Args:
            is_output: Such a file in a template folder comes from a run by hand, and is no input.
            known: An earlier task of the same design, which may save filling in large decks.
        """
        decks, values = self.templates.files, {**values, **dict.fromkeys(PLACES, "")}
        plain = {name: it for name, it in self.templates.plain.items() if not is_output(name)}
        definitions = derived.definitions(it.name for deck in decks for it in deck.fields)
        written = digest([{deck.target: deck.text for deck in decks}, plain, definitions])
        in_words = {it.name for word in self._words for it in word.fields}
        constants = [*derived.constants, *(it for it in derived.names if it in in_words)]
        words = [text_digest(word.fill(values)) for word in self._words]
        return Inputs(
            written,
            known.filled
            if known and known.templates == written
            else digest(plain | {it.target: text_digest(it.fill(values)) for it in decks}),
            {name: values[name] for name in constants},
            digest([words, list(self._environment), self.spec.stdin]),
            files,
        )


def _is_constant(text: Template) -> bool:
    return all(field.name in PLACES for field in text.fields)
