"""Judge a run whose command has ended: read its outputs, or say why it failed."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from clia_asktell.simulators import dakota
from clia_asktell.simulators.errors import RunError
from clia_asktell.simulators.launch import programs
from clia_asktell.simulators.launch.processes import Ending
from clia_asktell.simulators.outputs import logs
from clia_asktell.simulators.outputs.reader import OutputReader
from clia_asktell.simulators.runs.run import Run
from clia_asktell.simulators.spec import SimulatorSpec


@dataclass(frozen=True)
class FinishedRunReader:
    """Checks the exit code, then the logs, and then reads the outputs."""

    spec: SimulatorSpec
    reader: OutputReader
    study_folder: Path

    def read(self, run: Run, ending: Ending, optional: Collection[str] = ()) -> None:
        """Put the outputs and warnings into the run. Raises RunError."""
        spec = self.spec
        if not self._acceptable(ending):
            raise RunError(self._explained(f"the command {ending.describe(spec.timeout)}", run))
        if spec.fail_on:
            run.warnings += logs.search(run.folder, spec, self._own_logs(run))
        try:
            for name, reading in self.reader.read(run.folder, run.values, optional, run.skipped):
                run.readings[name] = reading
        except RunError as error:
            run.is_unread = True
            exit_code = f" (it {ending.describe(None)})" if ending.code else ""
            raise type(error)(self._explained(f"{error}{exit_code}", run)) from None

    def _own_logs(self, run: Run) -> list[str]:
        return logs.own_logs(run.folder, self.spec.logs, self.spec.parameters_file)

    def _acceptable(self, ending: Ending) -> bool:
        if ending.how != "exited":
            return False
        if self.spec.exit_codes is not None:
            return ending.code in self.spec.exit_codes
        # Dakota ignores the other codes, and drivers rely on that.
        return 0 <= ending.code < (dakota.ABORT_CODE if self.spec.dakota else 1)

    def _explained(self, reason: str, run: Run) -> str:
        said = logs.last_words(run.folder, self.spec.encoding, self._own_logs(run))
        reason += programs.left_behind(run.arguments, said, self.study_folder, run.folder)
        return f"{reason}{'' if reason.endswith('?') else '.'} It said: {said}" if said else reason
