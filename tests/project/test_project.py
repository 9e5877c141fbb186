"""Project gives Python what the commands do."""

import re
import threading
from pathlib import Path

import pytest
from support.service import wait_until
from support.simulators import write_study

import clia_asktell
from clia_asktell import (
    InputError,
    Project,
    SimulatorError,
    explain,
    pick,
    plot,
    predict,
    write_report,
)


def test_a_project_is_run_changed_and_read_without_a_command(tmp_path):
    study, said = (
        write_study(tmp_path, '[ -e "$home/outage" ] && [ $id = 2 ] && exit 1', 12, retries=0),
        [],
    )
    (tmp_path / "outage").touch()
    project = Project.load(study, on_message=said.append)
    assert len(project.history) == 0 and not study.with_suffix(".clia").exists()
    assert project.check(x=1.5).outputs == {"f": 1.5, "g": -1.5, "steps": 7}
    assert project.run(workers=2).counts.failed == 1 and "Run 0002 failed" in "".join(said)
    (tmp_path / "outage").unlink()
    assert project.retry() == [2] and project.status().to_dict()["succeeded"] == 12
    study.write_text(study.read_text().replace("steps = {}", 'g = { key = "steps" }'))
    assert project.reread().changes[1] == {"g": (-project.history.values[0]["x"], 7)}
    project.budget = 14
    added = project.add({"x": 1.0})
    first, second = project.ask(2)
    project.tell(added, {"f": 1, "g": 7})
    (tmp_path / "told.csv").write_text(f"id,f,g\n{second.id},9,9\n")
    assert (first.id, project.tell_sheet(tmp_path / "told.csv")) == (added, {"stored": 1})
    assert pick(project).id == added == project.front().ids[0]
    assert (
        predict(project, {"x": 1.5}).to_dict() == predict(project.snapshot(), {"x": 1.5}).to_dict()
    )
    assert explain(project).to_dict() == explain(project.snapshot()).to_dict()
    assert sum(len(trace.x) for trace in plot(project, "f", "g").data) == 14
    write_report(project, tmp_path / "page.html")
    assert "14 simulations succeeded" in (tmp_path / "page.html").read_text("utf-8")


def test_a_project_serves_its_own_worker(tmp_path):
    project, addresses = Project.load(write_study(tmp_path, "", 3)), []
    options = {"on_ready": addresses.append}
    server = threading.Thread(target=project.serve, args=["tcp://127.0.0.1:*"], kwargs=options)
    server.start()
    wait_until(lambda: addresses)
    assert project.work(addresses[0]) == 3
    server.join()
    assert project.history.status == ["ok"] * 3


def test_mistakes_raise_the_packages_own_errors(tmp_path):
    project = Project.load(write_study(tmp_path, "exit 3", 2))
    assert "exited with code 3" in project.check().error
    with pytest.raises(SimulatorError, match="failed on every design"):
        project.run()
    for call in (
        lambda: project.check(y=1),
        lambda: project.run(0),
        lambda: project.tell_sheet("a", x=1),
    ):
        with pytest.raises(InputError):
            call()


def test_members_that_are_not_public_are_hidden_in_the_reference():
    settings = (Path(__file__).parents[2] / "mkdocs.yml").read_text("utf-8")
    hidden = "|".join(re.findall(r'"!(\^.*)"', settings))
    classes = [
        it for name in clia_asktell.__all__ if isinstance(it := getattr(clia_asktell, name), type)
    ]
    members = [member for kind in classes for member in vars(kind).items()]
    internal = [name for name, it in members if "Not public" in (getattr(it, "__doc__", "") or "")]
    assert internal and all(re.match(hidden, name) for name in internal)
