"""A study whose files are edited before, during and after its runs."""

import re
import time

import pytest
from support.queues import StandIn, once, run_here
from support.service import wait_until
from support.simulators import results, started

from clia_asktell import Project, Study, optimize, pick
from clia_asktell.simulators.outputs.reader import OutputReader

STUDY = """\
budget = 4
seed = 1
settings = { surrogate = false }
[variables]
t = { min = 1, max = 5, type = "integer" }
[objectives]
mass = "min"
stress = "min"
[simulator]
command = "sh {{study_dir}}/sim.sh {{study_dir}}"
templates = ["deck.txt"]
results = "stdout.log"
"""
SIM = """\
. ./deck.txt
echo "$T $L" >> "$1/calls.log"
while [ -e "$1/wait" ]; do sleep 0.05; done
echo mass = $((2 * T)); echo stress = $((L / T)); echo freq = $((10 * T))
"""
QUEUE = '[simulator.queue]\nscheduler = "slurm"\n'
POINTS = "[simulator.points]\nlow = { load = 60 }\nhigh = { load = 120 }\n"


class Beam:
    def __init__(self, folder):
        self.folder, self.file = folder, folder / "beam.toml"
        self.write(**{"beam.toml": STUDY, "sim.sh": SIM, "deck.txt": "T={{t}}\nL=60\n"})

    def write(self, **files):
        for name, text in files.items():
            (self.folder / name).write_text(text)

    def edit(self, old, new, name="beam.toml"):
        text = (self.folder / name).read_text()
        assert old in text
        self.write(**{name: text.replace(old, new) if old else text + new})

    def at_points(self, table=POINTS):
        self.edit("", table)
        self.edit("L=60", "L={{load}}", "deck.txt")

    def __call__(self, command, *arguments):
        run = run_here(command, self.file, *arguments)
        assert run.exit_code == 0, run.stderr
        return run.stderr

    @property
    def calls(self):
        log = self.folder / "calls.log"
        return log.read_text().splitlines() if log.exists() else []

    def column(self, name):
        return [row[name] for row in results(self.file)]

    def loads(self):
        return [row["stress"] * row["t"] for row in results(self.file)]


@pytest.fixture
def beam(tmp_path):
    return Beam(tmp_path)


@pytest.fixture
def queue(tmp_path, monkeypatch):
    return StandIn(tmp_path, monkeypatch)


def execute_all(queue):
    for script in sorted(queue.folder.glob("beam.runs/**/job.sh")):
        queue.execute(script.parents[1].relative_to(queue.folder / "beam.runs"))


@pytest.mark.parametrize("has_points", [False, True])
def test_a_design_that_finished_before_an_edit_is_kept_and_said_to_be_old(beam, queue, has_points):
    beam.edit("budget = 4", "budget = 1")
    beam.at_points() if has_points else None
    beam.edit("", QUEUE)
    once(beam.file, 2)
    execute_all(queue)
    beam.edit("", "M=1\n", "deck.txt")
    assert "run 0001 was begun before an edit (the templates)" in once(beam.file, 2)
    assert "affects 1 result" in once(beam.file) and len(beam.calls) == 1 + has_points


def test_no_result_mixes_two_decks(beam, queue):
    beam.edit("budget = 4", "budget = 1")
    beam.at_points(POINTS + QUEUE)
    once(beam.file)
    execute_all(queue)
    beam.edit("L={{load}}", "L=$((10 * {{load}}))", "deck.txt")
    for _ in range(3):
        said = once(beam.file)
        execute_all(queue)
    (row,) = results(beam.file)
    assert (row["stress@low"] * row["t"], row["stress@high"] * row["t"]) == (600, 1200)
    assert "Warning" not in said


@pytest.mark.parametrize(
    ("name", "old", "new", "what"),
    [
        ("beam.toml", '/sim.sh {{study_dir}}"', '/sim.sh {{study_dir}} --fine"', "the command"),
        ("beam.toml", "results", 'environment = { TOL = "1e-9" }\nresults', "the command"),
        ("mesh/nodes", "1 2", "1 3", "the copied files"),
        ("steel.dat", "210", "70", "the copied files"),
        ("sim.sh", "2 * T", "3 * T", "scripts"),
    ],
)
def test_any_changed_input_is_warned_of_until_it_is_accepted(beam, name, old, new, what):
    (beam.folder / "mesh").mkdir()
    beam.write(**{"mesh/nodes": "1 2", "steel.dat": "210"})
    beam.edit("", 'link = "mesh"\ncopy = "*.dat"\n')
    assert "Warning" not in beam("run") + beam("run")
    beam.edit(old, new, name)
    assert re.search(rf"{what}.*affects 4 results.*--accept", beam("run"))
    beam("reread", "--accept")
    assert "Warning" not in beam("run") and len(beam.calls) == 4


@pytest.mark.parametrize(
    "command",
    [
        "sh ../../sim.sh {{study_dir}}",
        "sh FOLDER/sim.sh {{study_dir}}",
        "sh -c 'sh {{study_dir}}/sim.sh {{study_dir}}; echo >> {{study_dir}}/calls.log'",
    ],
)
def test_an_edited_script_is_noticed_however_the_command_names_it(beam, command):
    command = command.replace("FOLDER", str(beam.folder))
    beam.edit("sh {{study_dir}}/sim.sh {{study_dir}}", command)
    assert "Warning" not in beam("run") + beam("run")
    beam.edit("2 * T", "3 * T", "sim.sh")
    assert re.search(r"scripts.*affects 4 results", beam("run"))


def test_the_store_alone_says_that_the_catalogue_differs(beam, caplog):
    beam.write(**{"parts.csv": "t\n1\n2\n3\n4\n"})
    beam.edit("seed", 'candidates = "parts.csv"\nseed')
    beam("run")
    Study.open(beam.folder / "beam.clia").close()
    assert not caplog.text
    beam.write(**{"parts.csv": "t\n1\n4\n"})
    Study.open(beam.folder / "beam.clia").close()
    assert "beam.toml has changed" in caplog.text


def test_a_dry_run_of_tell_knows_what_a_new_variable_was(beam):
    beam("run")
    beam.edit("[objectives]", "r = { min = 1, max = 4, was = 3 }\n[objectives]")
    beam.write(**{"more.csv": "t,r,mass,stress\n1,2,3,4\n"})
    for flags in (["--dry-run"], []):
        assert "1 stored" in beam("tell", beam.folder / "more.csv", *flags)


def test_a_project_obeys_its_file_and_the_store_alone_says_that_it_differs(beam, caplog):
    with Project.load(beam.file) as project:
        project.run()
        beam.edit("budget = 4", "budget = 5  # and a comment")
        Study.open(beam.folder / "beam.clia").close()
        assert not caplog.text
        beam.edit("[simulator]", "[constraints]\nmass = { max = 2 }\n[simulator]")
        assert pick(project).values == {"t": 1} and len(project.front()) == 1
    caplog.clear()
    assert len(Study.open(beam.folder / "beam.clia", read_only=True).front()) == 4
    assert "beam.toml has changed" in caplog.text
    caplog.clear()
    run_here("pick", beam.folder / "beam.clia")
    assert "beam.toml has changed" in caplog.text


def test_a_stop_starts_no_further_point_and_the_next_run_repeats_none(beam):
    beam.edit("budget = 4", "budget = 1")
    beam.at_points("[simulator.points]\n" + "".join(f"p{i}.load = {i}\n" for i in range(8)))
    beam.write(wait="")
    with started("run", beam.file, "-j", 2) as run:
        wait_until(lambda: len(beam.calls) == 2)
        beam("stop")
        (beam.folder / "wait").unlink()
        assert run.wait() == 0 and len(beam.calls) == 2
    beam("run", "-j", 3)
    assert len(beam.calls) == len(set(beam.calls)) == 8


def test_a_stop_reaches_optimize(beam):
    stops, calls = [], []

    def simulate(t):
        calls.append(t)
        stops.append(stop := started("stop", beam.folder / "beam.clia"))
        stops.append(process := stop.__enter__())
        assert "Waiting for" in process.stderr.readline()
        time.sleep(0.3)
        return {"mass": t, "stress": -t}

    study = optimize(simulate, Project.load(beam.file).problem, 4, study=beam.folder / "beam.clia")
    assert stops[1].wait() == 0
    stops[0].__exit__(None, None, None)
    assert (len(calls), study.counts.succeeded, study.done) == (1, 1, False)


def test_a_reread_corrects_one_output_and_leaves_those_that_were_told(beam):
    beam("run")
    beam.edit("freq = $((10 * T))", "freq = $((10 * T)); echo cost = $((7 * T))", "sim.sh")
    beam.edit("budget = 4", "budget = 5")
    beam("run")
    beam.edit("[simulator]", 'cost = "min"\n[simulator]')
    beam("reread")
    beam.write(**{"cost.csv": "id,cost\n1,31.5\n2,16.8\n3,7\n4,24.5\n"})
    beam("tell", beam.folder / "cost.csv", "--partial")
    beam.edit("", '[simulator.outputs]\nstress = { key = "freq" }\n')
    beam("reread")
    ts = beam.column("t")
    assert beam.column("stress") == [10 * t for t in ts] and set(beam.column("status")) == {"ok"}
    assert beam.column("cost") == [31.5, 16.8, 7, 24.5, 7 * ts[4]]


@pytest.mark.parametrize("is_reread_first", [False, True])
def test_an_output_that_no_folder_has_can_be_added_and_told(beam, is_reread_first):
    beam("run")
    beam.edit("[simulator]", 'price = "min"\n[simulator]')
    if is_reread_first:
        assert "FILE --partial" in beam("reread")
    beam.write(**{"quotes.csv": "id,price\n1,9\n2,8\n3,7\n4,6\n"})
    beam("tell", beam.folder / "quotes.csv", "--partial")
    beam.edit("budget = 4", "budget = 5")
    assert "No run has given price" in beam("run")
    beam.edit("L=60", "L=120", "deck.txt")
    beam("retry", "--outdated")
    assert beam.column("price")[:4] == [9, 8, 7, 6] and beam.loads() == [120] * 5
    assert beam.column("status") == ["ok"] * 4 + ["partial"]


def test_an_extra_that_gets_a_rule_of_its_own_is_read_again(beam):
    beam.write(**{"sim.sh": """echo '{"mass": 2, "stress": 3, "cost": 4}' > outputs.json"""})
    beam.edit('results = "stdout.log"\n', "")
    beam("run")
    beam.edit("[simulator]", 'cost = "min"\n[simulator]')
    assert "Warning" not in beam("run")
    beam.edit("", '[simulator.outputs]\ncost = { formula = "50 + 10 * mass" }\n')
    assert "(cost), which affects 4 results" in beam("run")
    beam("reread")
    assert beam.column("cost") == [70] * 4 and "Warning" not in beam("run")


def test_a_design_that_was_withdrawn_while_it_ran_is_read_again_like_any_other(beam):
    beam.write(wait="")
    with started("run", beam.file, "-j", 4) as run:
        wait_until(lambda: len(beam.calls) == 4)
        beam.edit("max = 5", "max = 2")
        assert any("Withdrawn" in line for line in run.stderr)
        (beam.folder / "wait").unlink()
        assert run.wait() == 0
    beam.edit("max = 2", "max = 5")
    beam.edit("", '[simulator.outputs]\nstress = { key = "freq" }\n')
    beam("reread")
    assert beam.column("stress") == [10 * t for t in beam.column("t")] and max(beam.column("t")) > 2


@pytest.mark.parametrize("rest", [None, "drag = 2"])
def test_a_match_of_a_wildcard_that_is_lost_or_cut_changes_no_result(beam, rest):
    writes = "mkdir 0 3; echo drag = 100 > 0/force.dat; echo drag = 20 > 3/force.dat\n"
    beam.edit("", writes, "sim.sh")
    beam.edit(
        "", '[simulator.outputs]\nstress = { file = "*/force.dat", key = "drag", take = "last" }'
    )
    beam("run")
    file = beam.folder / "beam.runs/0002/3/force.dat"
    file.write_text(rest) if rest else file.unlink()
    assert re.search(r"Design 2 stays as it is: .*3/force.dat", beam("reread"))
    assert beam.column("stress") == [20] * 4


@pytest.mark.parametrize("had_points", [False, True])
def test_a_job_is_read_by_the_shape_that_it_was_submitted_with(beam, queue, had_points):
    beam.edit("budget = 4", "budget = 1")
    beam.edit("", QUEUE)
    beam.at_points() if had_points else None
    once(beam.file, 2)
    if had_points:
        beam.edit(POINTS, "")
        beam.edit("{{load}}", "60", "deck.txt")
    else:
        beam.at_points()
    execute_all(queue)
    assert "before an edit (the operating points)" in once(beam.file, 2)
    assert beam.loads() == [120 if had_points else 60]


def test_a_run_that_is_going_repeats_outdated_designs_with_the_new_template(beam):
    beam.edit("budget = 4", "budget = 2")
    beam("run")
    beam.edit("budget = 2", "budget = 3")
    beam.write(wait="")
    with started("run", beam.file) as run:
        wait_until(lambda: len(beam.calls) == 3)
        beam.edit("L=60", "L=120", "deck.txt")
        assert "takes 2 designs" in beam("retry", "--outdated")
        (beam.folder / "wait").unlink()
        said = run.communicate()[1]
    assert "Took up the changes in deck.txt" in said and "run 0003 was begun before" in said
    assert beam.loads() == [120, 120, 60] and len(beam.calls) == 5


@pytest.mark.parametrize("has_points", [False, True])
def test_a_result_stays_until_its_replacement_exists(beam, has_points):
    beam.at_points() if has_points else None
    beam("run")
    before, calls = results(beam.file), beam.calls
    beam.edit("L=", "L=(", "deck.txt")
    assert "stopped working" in run_here("retry", beam.file, "--outdated").stderr
    assert results(beam.file) == before
    beam.edit("L=(", "L=", "deck.txt")
    assert "4 unchanged" in beam("reread") and "Warning" not in beam("run")
    assert (results(beam.file), beam.calls) == (before, calls)


def test_a_corrected_was_is_applied_to_the_designs_from_before(beam):
    beam("run")
    beam.edit("[objectives]", "r = { min = 1, max = 4, was = 3 }\n[objectives]")
    beam.edit("budget = 4", "budget = 6")
    beam("run")
    later = beam.column("r")[4:]
    beam.edit("was = 3", "was = 2")
    beam("run")
    beam.edit(", was = 2", "")
    assert beam.column("r") == [2] * 4 + later


def test_runs_from_before_a_variable_are_known_without_its_was(beam):
    beam.at_points()
    beam("run")
    beam.edit("[objectives]", "r = { min = 1, max = 4, was = 3 }\n[objectives]")
    beam("run")
    beam.edit(", was = 3", "")
    beam.edit("", "gust = { load = 180 }\n")
    beam("retry", "--outdated")
    assert len(beam.calls) == 12 and beam.loads() == [180] * 4


def test_an_edit_of_the_catalogue_is_taken_up_during_a_run(beam):
    beam.write(**{"parts.csv": "t\n1\n2\n3\n4\n5\n", "wait": ""})
    beam.edit("seed", 'candidates = "parts.csv"\nseed')
    with started("run", beam.file) as run:
        wait_until(lambda: beam.calls)
        left = {first := int(beam.calls[0][0]), first % 5 + 1}
        beam.write(**{"parts.csv": "t\n" + "".join(f"{t}\n" for t in left)})
        assert any("Took up the changes in parts.csv" in line for line in run.stderr)
        (beam.folder / "wait").unlink()
        assert run.wait() == 0
    assert sorted(beam.column("t")) == sorted(left)


def test_each_queued_point_is_read_once(beam, queue, monkeypatch):
    read, folders = OutputReader.read, []
    monkeypatch.setattr(OutputReader, "read", lambda *it: folders.append(it[1]) or read(*it))
    beam.edit("budget = 4", "budget = 1")
    beam.at_points("[simulator.points]\n" + "".join(f"p{i}.load = {i}\n" for i in range(6)) + QUEUE)
    while "Done" not in once(beam.file, 2):
        execute_all(queue)
    assert len(folders) == len(set(folders)) == 6
