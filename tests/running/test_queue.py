"""A batch queue's mishaps, with stand-in schedulers that run a job only when a test says so."""

import json
import shutil
from pathlib import Path

import pytest
from pydantic import ValidationError
from support.queues import (
    SBATCH,
    StandIn,
    jobs,
    once,
    queue_study,
    run_here,
    simulated,
)
from support.service import wait_until
from support.simulators import counts, results, simulator_of, started, write_study

from clia_asktell import Candidate, Study
from clia_asktell.problem.problem import Problem
from clia_asktell.problem.variables import Choice
from clia_asktell.running.circuit_breaker import Job
from clia_asktell.running.task_runner import TaskRunner
from clia_asktell.simulators.launch.batch_queue import BatchQueue
from clia_asktell.simulators.launch.jobs import BatchJob
from clia_asktell.simulators.launch.schedulers import scheduler_for
from clia_asktell.simulators.spec import QueueSpec, SimulatorSpec


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    return StandIn(tmp_path, monkeypatch)


def as_job(slurm, simulator, values):
    slurm.use(sbatch='printf "%s\\n" "$@" > "$home/options"; .clia-run/job.sh 2> /dev/null; echo 1')
    queue = BatchQueue(simulator.spec.queue, simulator.runs_folder, print)
    return TaskRunner(simulator, queue, 1, print).try_out(Job(Candidate(1, values, None)), "0001")


def test_a_round_with_500_jobs_out_makes_one_status_query(slurm, tmp_path):
    study = queue_study(tmp_path, budget=600)
    assert "submitted 500" in once(study, 500)
    slurm.execute("0007")
    assert "Collected 1 job and submitted 1." in once(study, 500)
    assert (slurm.count("queries"), len(jobs(study))) == (1, 500)


@pytest.mark.parametrize(
    ("state", "log", "cause"),
    [
        ("OUT_OF_MEMORY", "", "ran out of memory"),
        ("NODE_FAIL", "", "was lost to a node failure"),
        ("TIMEOUT", "", "hit its time limit"),
        ("FAILED", "", "left the queue as FAILED without starting"),
        ("", "*** JOB 5 ON n CANCELLED AT 2026-01-01T10:00:00 DUE TO PREEMPTION ***", "pre-empted"),
        ("", "slurmstepd: error: Detected 1 oom-kill event(s)", "ran out of memory"),
        ("", "=>> PBS: job killed: walltime 61 exceeded limit 60", "hit its time limit"),
    ],
)
def test_a_lost_job_is_retried_and_then_stored_with_its_cause(slurm, tmp_path, state, log, cause):
    study = queue_study(tmp_path, budget=2)
    once(study, 2)
    slurm.execute("0001")
    for name in ("0002", "0002-2"):
        (tmp_path / "beam.runs" / name / ".clia-run" / "job.log").write_text(log)
        slurm.answer(state)
        assert cause in once(study, 2)
        assert slurm.execute(name) == 0  # It was given up, so it does nothing if it starts.
    assert cause in results(study)[1]["failure_reason"]
    assert simulated(tmp_path) == [1]


def test_status_says_why_a_job_waits_and_what_ended_one(slurm, tmp_path):
    study = queue_study(tmp_path)
    once(study, 2)
    first, second = jobs(study)
    answer = f"7 PENDING {first.name} PartitionTimeLimit\n8 TIMEOUT {second.name} TimeLimit\n"
    (tmp_path / "listed").write_text(answer)
    shown = " ".join(run_here("status", study).stdout.split())
    assert "1 7 queued (PartitionTimeLimit)" in shown and "2 8 hit its time limit" in shown


def test_a_solver_that_is_killed_for_memory_is_reported_so(slurm, tmp_path):
    study = queue_study(tmp_path, "kill -KILL $$")
    once(study)
    slurm.answer("RUNNING")
    slurm.execute("0001", stays=True)
    assert "Collected 0" in once(study)
    slurm.answer("OUT_OF_MEMORY")
    assert "ran out of memory: the command was ended by signal 9" in once(study)


def test_a_scheduler_that_fails_or_answers_nothing_loses_no_job(slurm, tmp_path):
    study = queue_study(tmp_path, budget=3, file_delay=0)
    once(study, 2)
    slurm.use(squeue="echo 'Unable to contact slurm controller' >&2; exit 1")
    slurm.execute("0001")
    assert "Collected 0 jobs and submitted 0" in once(study, 2)
    slurm.use(squeue=":")
    assert "Collected 1 job" in once(study)
    for _ in range(3):
        with (tmp_path / "beam.runs/0002/.clia-run/heartbeat").open("a") as heartbeat:
            heartbeat.write(".")
        assert "Collected 0" in once(study)
    assert "without starting" in once(study)


@pytest.mark.parametrize("late", [".clia-run/exit.json", "stdout.log", "half of stdout.log"])
def test_files_that_are_late_are_waited_for(slurm, tmp_path, late):
    study = queue_study(tmp_path, "", 1)
    once(study)
    slurm.execute("0001")
    slurm.answer("")
    file = tmp_path / "beam.runs" / "0001" / late.removeprefix("half of ")
    whole = file.read_text()
    file.write_text(whole[:-1]) if late.startswith("half") else file.unlink()
    for _ in range(3):
        assert "Collected 0 jobs and submitted 0" in once(study)
    file.write_text(whole)
    assert "Done" in once(study)


def test_files_that_never_arrive_fail_the_run(slurm, tmp_path):
    study = queue_study(tmp_path, "", 1, file_delay=0)
    once(study)
    slurm.execute("0001")
    (tmp_path / "beam.runs/0001/stdout.log").write_text("f = 1\ng = 1\nsteps = 1")
    assert "only a part of stdout.log has arrived" in once(study)


def test_a_full_queue_costs_no_budget_and_leaves_no_folders(slurm, tmp_path):
    study = queue_study(tmp_path, budget=2)
    slurm.use(sbatch="echo 'sbatch: error: QOSMaxSubmitJobPerUserLimit' >&2; exit 1")
    for _ in range(4):
        assert "QOSMaxSubmitJobPerUserLimit" in once(study, 2)
    slurm.use(sbatch=SBATCH)
    assert "submitted 2" in once(study, 2)
    assert [job.folder for job in jobs(study)] == ["0001", "0002"]


@pytest.mark.parametrize("is_accepted_first", [True, False])
def test_a_kill_in_the_middle_of_submitting_submits_nothing_twice(
    slurm, tmp_path, is_accepted_first
):
    pause = 'touch "$home/paused"; until [ -e "$home/go" ]; do sleep 0.05; done\n'
    quietly = f"({SBATCH}) > /dev/null\n"
    slurm.use(sbatch=quietly + pause if is_accepted_first else pause + SBATCH)
    study = queue_study(tmp_path, budget=1)
    try:
        with started("run", study):
            wait_until((tmp_path / "paused").exists)
        for _ in range(3):
            assert "submitted 0" in once(study)
    finally:
        (tmp_path / "go").touch()
    wait_until(lambda: "submitted 0" in once(study) and jobs(study)[0].id)
    assert slurm.count("listed") == 1


def test_submissions_that_are_accepted_are_no_refusals_whatever_they_print(slurm, tmp_path):
    done = SBATCH.replace("PENDING", "COMPLETED")
    accept = f"({done}) > /dev/null; sh .clia-run/job.sh 2> /dev/null\n"
    slurm.use(sbatch=accept + "echo 'Unexpected message received' >&2; exit 1")
    run = run_here("run", queue_study(tmp_path, budget=5, poll=0.1))
    assert run.exit_code == 0, run.stderr
    assert (slurm.count("listed"), simulated(tmp_path)) == (5, [1, 2, 3, 4, 5])


def test_a_folder_is_run_by_one_job_which_starts_clean_if_requeued(slurm, tmp_path):
    study = queue_study(tmp_path, "echo 'extra = 1' >> more.txt", 1)
    study.write_text(study.read_text().replace("{} }", '{}, extra = { file = "more.txt" } }'))
    once(study)
    folder = tmp_path / "beam.runs" / "0001"
    (folder / ".clia-run" / "claim").write_text("41\n")
    (folder / "more.txt").write_text("extra = 999\n")
    for job_id, runs in (("42", []), ("41", [1]), ("41", [1, 1])):
        slurm.execute("0001", job_id)
        assert simulated(tmp_path) == runs
    once(study)
    slurm.execute("0001", "41")
    assert (results(study)[0]["extra"], simulated(tmp_path)) == (1, [1, 1])


def test_rounds_from_cron_notice_a_broken_simulator_and_lose_no_budget(slurm, tmp_path):
    study = queue_study(tmp_path, 'echo "no licence" >&2; exit 3', 3, {"retries": 0})
    once(study, 3)
    for job in jobs(study):
        slurm.execute(job.folder)
        run = run_here("run", study, "--once", "--workers", 3)
    assert run.exit_code == 1 and "no licence" in run.stderr.partition("Error:")[2]
    assert (counts(study).pending, counts(study).failed) == (3, 0)
    assert "submitted 3" in once(study, 3)


def test_the_job_of_a_design_that_is_told_meanwhile_never_starts(slurm, tmp_path):
    study = queue_study(tmp_path, budget=1)
    once(study)
    (job,) = jobs(study)
    (tmp_path / "told.csv").write_text("id,f,g\n1,5,6\n")
    assert run_here("tell", study, tmp_path / "told.csv").exit_code == 0
    assert "Done" in once(study)
    slurm.execute("0001")
    assert (simulated(tmp_path), (tmp_path / "cancelled").read_text()) == (
        [],
        f"--clusters=cluster {job.id}\n",
    )


def test_jobs_that_were_recorded_in_version_1_are_collected(slurm, tmp_path):
    sample = Path(__file__).parents[1] / "data" / "queue-v1"
    study = queue_study(tmp_path, budget=3)
    for x in (1.25, 1.5, 1.75):
        run_here("add", study, f"x={x}")
    shutil.copytree(sample / "0001", tmp_path / "beam.runs" / "0001")
    with Study.open(study.with_suffix(".clia")) as opened:
        opened.ask(3)
        opened.set_note("queue", "state", json.loads((sample / "note.json").read_text()))
    assert "Collected 1 job and submitted 2." in once(study, 3)
    assert [(row["x"], row["f"]) for row in results(study)] == [(1.25, 1.25)]


def test_without_its_queue_a_study_still_collects_what_has_finished(slurm, tmp_path):
    once(queue_study(tmp_path), 2)
    slurm.execute("0001")
    run = run_here("run", study := write_study(tmp_path, 'echo $id >> "$home/simulated"', 2))
    assert "no longer followed" in run.stderr
    assert (counts(study).succeeded, simulated(tmp_path)) == (2, [1, 2])


def test_a_dakota_driver_finds_its_helpers_in_a_job(slurm, tmp_path):
    for name, text in {
        "driver": 'helper > "$DAKOTA_RESULTS_FILE"; exit 2',
        "helper": "echo 3",
    }.items():
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    table = {"command": "driver", "dakota": "standard", "queue": {"scheduler": "slurm"}}
    problem = Problem({"alloy": Choice(["a", "b"])}, {"f": "min"})
    simulator = simulator_of(table, problem, tmp_path / "beam.toml")
    assert as_job(slurm, simulator, {"alloy": "a"}).outputs == {"f": 3}


def test_the_studys_time_out_holds_in_a_job(slurm, tmp_path):
    study = queue_study(tmp_path, "sleep 60", 1, {"timeout": 0.2})
    once(study)
    slurm.execute("0001")
    assert "timed out after 0.2 s" in once(study)


@pytest.mark.parametrize("setup", [[], ["export FROM_SETUP=1", "cd /"]])
def test_a_value_stays_text_in_the_job_script(slurm, tmp_path, setup):
    label = "a b'; touch pwned; '\"$(touch pwned)`touch pwned` \\ * {x} %s"
    (tmp_path / "show").write_text('printf "%s|" "$1" "$LABEL" "$2" "$FROM_SETUP" > seen; echo f=1')
    (tmp_path / "show").chmod(0o755)
    directive = "x\n#SBATCH --mem=1\n#$ -l"
    spec = SimulatorSpec.model_validate(
        {
            "command": ["show", "{{alloy}}", directive],
            "environment": {"LABEL": "{{alloy}}"},
            "results": "stdout.log",
            "queue": {"scheduler": "slurm", "setup": setup, "options": ["--comment={{alloy}}"]},
        }
    )
    problem = Problem({"alloy": Choice([label, "b"])}, {"f": "min"})
    run = as_job(slurm, simulator_of(spec, problem, tmp_path / "beam.toml"), {"alloy": label})
    assert f"--comment={label}" in (tmp_path / "options").read_text().splitlines()
    assert "\n#SBATCH" not in (run.folder / ".clia-run" / "job.sh").read_text()
    assert run.outputs == {"f": 1}
    assert (run.folder / "seen").read_text() == f"{label}|{label}|{directive}|{'1' * bool(setup)}|"
    assert not list(tmp_path.rglob("pwned"))


START = 'for script; do :; done; sh "$script" > /dev/null 2>&1 &\n'
NAME = 'for word; do [ "$last" = FLAG ] && echo "$word" >> "$home/names"; last=$word; done\n'
OTHER_QUEUES = {
    "pbs": {
        "qsub": NAME.replace("FLAG", "-N") + START + 'echo "$!.head"',
        "qstat": 'while read name; do printf "Job Id: 1.head\\n  Job_Name = %s\\n" $name; '
        'echo "  job_state = R"; done < "$home/names"',
        "qdel": ":",
    },
    "lsf": {
        "bsub": NAME.replace("FLAG", "-J") + START + 'echo "Job <$!> is submitted to queue <a>."',
        "bjobs": """awk '{ print NR, "RUN", $1 }' "$home/names" """,
        "bkill": ":",
    },
    "custom": {
        "put": START + 'echo $! >> "$home/names"; echo "Your job $! has been submitted"',
        "list": 'cat "$home/names"',
        "drop": ":",
    },
}


@pytest.mark.parametrize("name", OTHER_QUEUES)
def test_other_schedulers_are_followed_by_their_own_commands(slurm, tmp_path, name):
    slurm.use(**OTHER_QUEUES[name])
    own = {"submit": "put {{name}} {{script}}", "status": "list", "cancel": "drop"}
    keys = {"scheduler": name, "poll": 0.1, "file_delay": 0} | (own if name == "custom" else {})
    study = queue_study(tmp_path, "sleep 0.6", 2, {"retries": 0}, **keys)
    run = run_here("run", study, "--workers", 2)
    assert run.exit_code == 0 and "failed:" not in run.stderr, run.stderr
    assert (counts(study).succeeded, simulated(tmp_path)) == (2, [1, 2])


@pytest.mark.parametrize(
    ("printed", "job_id"),
    [
        ("Submitted batch job 12\n", "12"),
        ('Your job 12 ("clia1-a") has been submitted', "12"),
        ("Job <12> is submitted to queue <q2>.", "12"),
        ("warning: 2 GB assumed\n12.head\n", "12.head"),
        ("fAbCd\n", "fAbCd"),
        ("all is well", None),
    ],
)
def test_the_id_is_found_in_what_a_custom_command_prints(tmp_path, printed, job_id):
    spec = QueueSpec.model_validate({"submit": "a", "status": "b", "cancel": "c"})
    scheduler_for(spec, tmp_path).read_id(printed, job := BatchJob("0001", "name", "user", 0))
    assert job.id == job_id


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "set scheduler"),
        ({"scheduler": "slurm", "submit": "sbatch"}, "custom"),
        ({"scheduler": "slurm", "options": ["--array=1-9"]}, "one job for each design"),
        ({"scheduler": "slurm", "options": ["#SBATCH --time=1"]}, "is not an option"),
    ],
)
def test_a_wrong_table_is_explained(table, message):
    with pytest.raises(ValidationError, match=message):
        QueueSpec.model_validate(table)


def test_options_may_be_written_as_on_a_command_line():
    options = ["-p short", "--comment=my study", "--time=1 --mem=2G", "-C", "a&b"]
    words = QueueSpec.model_validate({"scheduler": "slurm", "options": options}).options
    assert words == ["-p", "short", "--comment=my study", "--time=1", "--mem=2G", "-C", "a&b"]


def test_a_machine_without_the_scheduler_is_told_so(tmp_path, monkeypatch):
    study = queue_study(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    run = run_here("run", study)
    assert run.exit_code == 1 and "no program 'sbatch' here" in run.stderr
    assert not study.with_suffix(".clia").exists()
