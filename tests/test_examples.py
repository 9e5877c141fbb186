import subprocess
import sys
from pathlib import Path

EXAMPLES = Path(__file__).parents[1] / "examples"


def output_of(folder, script, *arguments):
    command = [sys.executable, EXAMPLES / script, *arguments]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def test_the_in_process_loop_prints_a_front(tmp_path):
    _header, *rows, footer = output_of(tmp_path, "in_process.py").splitlines()
    assert len(rows) == 8
    assert footer.startswith("8 designs")  # and then how many results were left out


def test_the_resume_example_goes_on_from_its_checkpoint(tmp_path):
    assert output_of(tmp_path, "resume.py").startswith("24 results")
    assert output_of(tmp_path, "resume.py", "32").startswith(
        "Resuming after 24 results.\n32 results"
    )
