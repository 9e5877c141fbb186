"""The Python in the README and the docs runs as written, and their links lead somewhere."""

import re
import subprocess
import sys
from pathlib import Path

import click
import pytest

import clia_asktell
from clia_asktell.cli.main import COMMANDS, main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^(<!-- not run: .+ -->\n+)?```python\n((?s:.*?))^```", re.MULTILINE)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=name_of)
def test_python_blocks_run(page, tmp_path):
    for _, code in blocks(page):
        compile(code, page.name, "exec")
    script = tmp_path / "page.py"
    script.write_text("\n".join(code for skip, code in blocks(page) if not skip), encoding="utf-8")
    result = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", [*PAGES, *sorted(ROOT.glob("[ae]*s/**/README.md"))], ids=name_of)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_exists_and_is_documented():
    reference = (ROOT / "docs" / "python.md").read_text("utf-8")
    for name in clia_asktell.__all__:
        assert getattr(clia_asktell, name).__name__ == name
        assert f"`{name}`" in reference


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_is_listed_with_its_flags_and_has_help(name):
    reference = (ROOT / "docs" / "commands.md").read_text("utf-8")
    (row,) = re.findall(rf"^\| `clia {name}\b.*", reference, re.MULTILINE)
    command = main.get_command(None, name)
    options = [option for option in command.params if isinstance(option, click.Option)]
    assert re.findall(r"`(-[\w-]+)`", row) == [max(option.opts, key=len) for option in options]
    assert command.help
    assert all(option.help for option in options)


def test_the_readmes_commands_lead_from_nothing_to_a_front(tmp_path):
    lines = re.findall(r"^clia (?!demo)[^#\n]*", PAGES[0].read_text("utf-8"), re.MULTILINE)
    for line in lines:
        command = f'"{sys.executable}" -m clia_asktell{line.removeprefix("clia")}'
        result = subprocess.run(command, shell=True, cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
    assert len((tmp_path / "front.csv").read_text("utf-8").splitlines()) > 5
    assert (tmp_path / "study.html").exists()
