"""What a study file puts into a run today, to compare with what went into an earlier one."""

from collections.abc import Iterable, Mapping, Sequence

from clia_asktell.problem.variables import Value
from clia_asktell.simulators.digests import Inputs, digest, text_digest
from clia_asktell.simulators.inputs.derived import DerivedValues
from clia_asktell.simulators.inputs.template_folders import Templates
from clia_asktell.simulators.inputs.templates import Template
from clia_asktell.simulators.outputs.file_patterns import matches

_PLACES = {"study_dir": "", "python": ""}  # They are left out, so that the study can move.


class Recipe:
    """The templates and constants of one simulator.

    Args:
        words: The command and the environment.
        outputs: Names and patterns of files that a run writes. In a template folder, such a file
            comes from a run by hand, and is no input.
    """

    def __init__(
        self,
        templates: Templates,
        words: Iterable[Template],
        derived: DerivedValues,
        outputs: Sequence[str],
    ) -> None:
        self._files = templates.files
        plain = templates.plain.items()
        self._plain = {name: it for name, it in plain if not any(matches(o, name) for o in outputs)}
        definitions = derived.definitions(it.name for file in self._files for it in file.fields)
        texts = {file.target: file.text for file in self._files}
        self._digest = digest([texts, self._plain, definitions])
        in_words = {it.name for word in words for it in word.fields}
        self._constants = [*derived.constants, *(it for it in derived.names if it in in_words)]

    def inputs(self, values: Mapping[str, Value]) -> Inputs:
        """`values` has all that placeholders may name. Raises RunError."""
        filled = {it.target: text_digest(it.fill({**values, **_PLACES})) for it in self._files}
        constants = {name: values[name] for name in self._constants}
        return Inputs(self._digest, digest(self._plain | filled), constants)

    def gives(self, old: Inputs, values: Mapping[str, Value]) -> bool:
        if any(values.get(name, value) != value for name, value in old.constants.items()):
            return False
        return old.templates == self._digest or old.filled == self.inputs(values).filled
