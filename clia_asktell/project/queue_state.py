"""The notes in which a study remembers what is to be run, and what is out in a batch queue.

The jobs that are out, the designs that they belong to and the circuit breaker are one note. It is
written before each submission, and in the same transaction as the results that it drops. So a new
process goes on exactly where the last one stopped, and one round at a time from cron behaves like
one long run.
"""

from typing import Any

from clia_asktell.simulators.launch.jobs import BatchJob
from clia_asktell.study.errors import StudyError
from clia_asktell.study.study import Study

QUEUE_NOTE = "queue", "state"
ACCEPTED_NOTE = "queue", "accepted"  # the options with which a job was last accepted
RERUN_NOTE = "plan", "reruns"  # ids of results that stay until a new run replaces them
VERSION = 2


def stored_state(study: Study) -> dict[str, Any] | None:
    state: dict[str, Any] | None = study.note(*QUEUE_NOTE)
    if state and state["version"] > VERSION:
        raise StudyError(
            f"The jobs of {study.path} are from a newer version: upgrade clia-asktell."
        )
    return _upgraded(state) if state and state["version"] == 1 else state


def jobs_out(study: Study) -> list[BatchJob]:
    state = stored_state(study)
    return [BatchJob(**job) for job in state["jobs"]] if state else []


def _upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """Version 1 listed a design with each of its jobs, and again if it had points left."""
    designs: dict[tuple[int, bool], list[Any]] = {}
    for job, batch in state["out"]:
        folder, _, run = batch["folder"].partition("/")
        begun = {"folder": folder, "runs": [], "is_partial": True}
        design = designs.setdefault((job["id"], not job["attempt"]), [job, begun])
        design[1]["runs"].append(run)
    waiting = [
        it for it in state["breaker"]["queue"] if (it["id"], not it["attempt"]) not in designs
    ]
    return {
        "version": VERSION,
        "breaker": state["breaker"] | {"queue": waiting},
        "designs": list(designs.values()),
        "jobs": [batch | {"design": job["id"]} for job, batch in state["out"]],
    }
