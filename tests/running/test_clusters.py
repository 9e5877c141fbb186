"""What real clusters do to a study, with stand-ins that follow the schedulers' sources."""

import os

import pytest
from pydantic import ValidationError
from support.queues import SBATCH, StandIn, jobs, once, queue_study, run_here, simulated
from support.simulators import counts, results

from clia_asktell.simulators.spec import QueueSpec

FIRST_TIME_PARTLY = 'mkdir "$home/tried" && { echo "f = 0"; echo "g = 0"; echo "steps = 1"; exit; }'
POLICY = "Job violates accounting/QOS policy (job submit limit, user s size and/or time limits)"
NAMED = 'for word; do [ "$last" = FLAG ] && name=$word; last=$word; done\n'
QSUB = NAMED.replace("FLAG", "-N") + 'echo "$$.east $name" >> "$home/listed"; echo $$.east'
# It knows only the server that is named, and fails for an id that it does not have.
QSTAT = """echo "$@" >> "$home/queries"; shift
for id; do
    grep -q "^${id%@east} " "$home/listed" && [ "$id" != "${id%@east}" ] ||
        { echo "qstat: Unknown Job Id $id" >&2; code=153; continue; }
    awk -v id="${id%@east}" '$1 == id {
        print "Job Id:", $1; print "  Job_Name =", $2; print "  job_state = Q" }' "$home/listed"
done
exit $code"""
# The first job ends just before it is cancelled, and that stops the command.
QDEL = """mkdir "$home/once" && { sed -i 1d "$home/listed"; echo "Unknown Job Id" >&2; exit 1; }
for id; do sed -i "/^${id%@east} /d" "$home/listed"; done"""


@pytest.fixture
def queue(tmp_path, monkeypatch):
    return StandIn(tmp_path, monkeypatch)


def test_a_job_that_was_pre_empted_is_not_read_although_its_command_ended_well(queue, tmp_path):
    study = queue_study(tmp_path, FIRST_TIME_PARTLY, 1)
    once(study)
    queue.execute("0001", stays=True)
    queue.answer("RUNNING")
    assert "Collected 0" in once(study)
    queue.answer("PREEMPTED")
    assert "was pre-empted" in once(study)
    queue.execute("0001-2")
    once(study)
    assert [row["steps"] for row in results(study)] == [7]


@pytest.mark.parametrize("is_seen_waiting", [False, True])
def test_a_requeued_job_runs_its_command_again(queue, tmp_path, is_seen_waiting):
    study = queue_study(tmp_path, FIRST_TIME_PARTLY, 1)
    once(study)
    queue.execute("0001", stays=True)
    if is_seen_waiting:
        assert "Collected 0" in once(study)
    queue.execute("0001")
    once(study)
    assert ([row["steps"] for row in results(study)], simulated(tmp_path)) == ([7], [1, 1])


def test_a_requeued_job_does_not_find_the_files_that_a_wildcard_matched(queue, tmp_path):
    script = """mkdir -p 'post/a "b'; file='post/a "b/force.dat'
    mkdir "$home/tried" && drag=100; [ -e "$file" ] || echo drag = ${drag:-20} > "$file"
    """
    study = queue_study(tmp_path, script, 1)
    rule = '{}, drag = { file = "**/force.dat" } }'
    study.write_text(study.read_text().replace("{} }", rule))
    once(study)
    queue.execute("0001", stays=True)
    queue.execute("0001")
    once(study)
    assert results(study)[0]["drag"] == 20


@pytest.mark.parametrize("options", [[], ["--clusters=west,east"]])
def test_a_slurm_job_is_followed_and_cancelled_on_its_own_cluster(queue, tmp_path, options):
    squeue = 'case "$*" in *--clusters=east) echo "CLUSTER: east"; cat "$home/listed";; esac'
    queue.use(sbatch=SBATCH.replace(";cluster", ";east"), squeue=squeue)
    study = queue_study(tmp_path, budget=1, file_delay=0, options=options)
    for _ in range(4):
        once(study)
    (job,) = jobs(study)
    run_here("stop", study, "--cancel")
    assert queue.count("listed") == 1
    assert (tmp_path / "cancelled").read_text() == f"--clusters=east {job.id}\n"


def test_pbs_jobs_are_asked_for_by_id_at_their_server_and_all_are_cancelled(queue, tmp_path):
    queue.use(qsub=QSUB, qstat=QSTAT, qdel=QDEL)
    keys = {"scheduler": "pbs", "options": ["-q short@east"], "file_delay": 0}
    study = queue_study(tmp_path, "", 3, {"retries": 0}, **keys)
    for _ in range(4):
        once(study, 3)
    asked = " ".join(f"{job.id}@east" for job in jobs(study))
    assert set((tmp_path / "queries").read_text().splitlines()) == {f"-f {asked}"}
    assert "Cancelled 3 jobs" in run_here("stop", study, "--cancel").stderr
    assert queue.count("listed") == 0
    assert "failed" not in once(study, 3) and counts(study).pending == 3


@pytest.mark.parametrize(
    "name",
    [
        *("QOSMinNode", "QOSMinGRES", "AssocGrpCPUMinutesLimit"),
        *("Memory specification can not be satisfied", "Job exceeds queue resource limits"),
        "unrecognized option --timeout=4",
    ],
)
def test_a_permanent_refusal_stops_the_run_with_its_cause(queue, tmp_path, name):
    study = queue_study(tmp_path, budget=2, poll=0.1)
    once(study)
    queue.execute("0001")
    queue.use(sbatch=f"echo 'sbatch: error: {name}' >&2; echo '{POLICY}' >&2; exit 1")
    run = run_here("run", study)
    assert run.exit_code == 1 and name in run.stderr.partition("Error:")[2]
    assert (counts(study).succeeded, counts(study).failed) == (1, 0)


@pytest.mark.parametrize(
    ("words", "is_known"),
    [
        ("qsub: Maximum number of jobs already in queue", True),
        ("job rejected: only 5 jobs are allowed per user", True),
        ("Slurm backup controller in standby mode", True),
        ("sbatch: error: QOSMaxJobsPerUserLimit", True),
        ("Wartung bis 14 Uhr", False),
    ],
)
def test_an_outage_is_waited_out_if_known_or_once_a_submission_has_worked(
    queue, tmp_path, words, is_known
):
    study, refuse = queue_study(tmp_path, budget=2), f"echo '{words}' >&2; exit 1"
    queue.use(sbatch=refuse)
    assert run_here("run", study, "--once").exit_code == (0 if is_known else 1)
    queue.use(sbatch=SBATCH)
    once(study)
    queue.use(sbatch=refuse)
    for _ in range(4):
        assert words in once(study, 2)
    queue.use(sbatch=SBATCH)
    once(study, 2)
    assert (len(jobs(study)), counts(study).issued, counts(study).failed) == (2, 2, 0)


def test_a_job_starts_in_its_folder_with_the_users_umask(queue, tmp_path):
    start = 'for script; do :; done; cd "${name:-/}"; umask 077; "$script" 2> /dev/null\n'
    accept = 'echo "Job <1> is submitted to queue <a>."'
    queue.use(bsub=NAMED.replace("FLAG", "-cwd") + start + accept, bjobs=":", bkill=":")
    usual = os.umask(0o002)
    try:
        run_here("run", study := queue_study(tmp_path, budget=1, scheduler="lsf"))
    finally:
        os.umask(usual)
    assert counts(study).succeeded == 1
    assert (tmp_path / "beam.runs/0001/stdout.log").stat().st_mode & 0o777 == 0o664


@pytest.mark.parametrize(
    ("scheduler", "option"),
    [
        ("pbs", "-J1-5"),
        ("pbs", "-W block=true"),
        ("pbs", "-Wblock=true"),
        ("lsf", "-J many[1-5]"),
        ("lsf", "-Jmany[1-5]"),
        ("slurm", "--arr=1-5"),
        ("gridengine", "-t 1-5"),
        ("sge", "-sync y"),
    ],
)
def test_options_that_make_no_single_job_are_refused(scheduler, option):
    with pytest.raises(ValidationError, match="one job for each design"):
        QueueSpec.model_validate({"scheduler": scheduler, "options": [option]})


def test_a_job_that_is_held_after_a_failed_launch_is_spoken_of(queue, tmp_path):
    study = queue_study(tmp_path, budget=1)
    once(study)
    (job,) = jobs(study)
    (tmp_path / "listed").write_text(f"7 PENDING {job.name} launch failed requeued held\n")
    assert "job 7: held (launch failed requeued held)" in once(study)
