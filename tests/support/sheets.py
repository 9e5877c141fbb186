"""A study file for lab work, and the clia command run in this process."""

import csv
import io

from click.testing import CliRunner

from clia_asktell import Study
from clia_asktell.cli.main import main

STUDY = """
budget = 40
seed = 1
population_size = 10

[settings]
surrogate = false

[variables]
wall_thickness = { min = 1.0, max = 5.0, unit = "µm" }
ribs = { min = 2, max = 8, type = "integer" }
alloy = { choices = ["steel", "Maraging é", "=7075"] }

[objectives]
mass = { goal = "min", unit = "kg" }
stiffness = "max"

[constraints]
stress = { max = 250e6 }
"""
HEADER = "wall_thickness,ribs,alloy,mass,stiffness,stress"


class Lab:
    def __init__(self, folder, study=STUDY):
        folder.mkdir(exist_ok=True)
        self.folder, self.file = folder, folder / "beam.toml"
        self.file.write_text(study, encoding="utf-8")

    def clia(self, name, *arguments, code=0, stdin=None):
        line = [name, str(self.file), *map(str, arguments)]
        result = CliRunner().invoke(main, line, input=stdin, catch_exceptions=False)
        assert code is None or result.exit_code == code, result.stderr
        return result

    def tell(self, content, *flags, code=0):
        path = self.folder / "results.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return self.clia("tell", path, *flags, code=code).stderr

    def refuses(self, content, *flags):
        """The message, after checking that nothing changed."""
        before = self.state()
        message = self.tell(content, *flags, code=1)
        assert self.state() == before
        return message

    def rows(self, name, *arguments):
        return list(csv.DictReader(io.StringIO(self.clia(name, *arguments).stdout)))

    def open(self):
        return Study.open(self.file.with_suffix(".clia"))

    def state(self):
        self.clia("ask", "--pending")
        with self.open() as study:
            return study.to_bytes()


def as_csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0])
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
