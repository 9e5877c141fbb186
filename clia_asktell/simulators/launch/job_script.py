"""The shell script that runs one task as a batch job. The node needs only `sh` and its tools.

Every word that comes from a study or a design is quoted, and stays on one line, so that neither
the shell nor a scheduler that scans for directives reads it as syntax. Only `setup` is shell code.
"""

import re
import shlex
from collections.abc import Sequence

from clia_asktell.simulators.errors import RunError, quote
from clia_asktell.simulators.outputs.file_patterns import is_pattern
from clia_asktell.simulators.runs.records import VERSION
from clia_asktell.simulators.runs.tasks import Task

SCRIPT = "job.sh"
JOB_LOG = "job.log"  # What the script and the scheduler say, not the simulator.
CLAIM = "claim"  # Made by the one job that may run the task, and holds its id.
HEARTBEAT = "heartbeat"  # Grows while the job runs.
HEARTBEAT_SECONDS = 10
STARTED = "clia: the job has started"
SIGNALLED = "clia: the job got a signal to end"
PREEMPTED = "clia: the job was pre-empted"
_DEEPEST = 8  # sh has no **, so it stands for up to so many folders.

_SCRIPT = r"""#!{shell}
# Written by clia. It runs one command in this folder, and records how that ended.
newline='
'
umask {umask:03o}
cd {folder} || exit 1

# A task is run by one job only. That job starts again if the scheduler requeues it.
job={job_id}
if ! (set -C; echo "$job" > {claim}); then
    [ -n "$job" ] && [ "$(cat {claim})" = "$job" ] || exit 0
    grep -qs '"confirmed": true' {exit} && exit 0
    rm -f -- {exit} {files}
fi
echo "{started}" >&2

# A command that is told to end may write a part of its output and exit with 0: record nothing.
trap 'echo "{signalled}" >&2; kill $command $heartbeat 2> /dev/null; wait; exit 143' \
    HUP INT TERM USR1 USR2 XCPU
while sleep {beat} && kill -0 $$; do printf . >> {heartbeat}; done > /dev/null 2>&1 &
heartbeat=$!
began=$(date +%s)
(
{body}
) < /dev/null 2> {stderr} >&2 &
command=$!
wait $command
code=$?
command= seconds=$(($(date +%s) - began))
sleep 1  # The scheduler's signal may reach the command a moment before it reaches this script.

how=exited confirmed=false sizes=
{timed_out}
# Slurm's warning of pre-emption reaches only what srun has started, so the job's state is asked.
case $([ -z "$SLURMD_NODENAME" ] || scontrol show job "$job" 2> /dev/null) in
    *" PreemptTime="[0-9]*) echo "{preempted}" >&2; kill $heartbeat; exit 143 ;;
    *" JobState=RUNNING"*) confirmed=true ;;
esac
for file in {files}; do
    [ -f "./$file" ] || continue
    size=$(wc -c < "./$file")
    case $file in *[\\\"]*) file=$(printf %s "$file" | sed 's/[\\"]/\\&/g') ;; esac
    sizes="$sizes${{sizes:+, }}\"$file\": $size"
done
printf '{{"version": {version}, "how": "%s", "code": %s, "seconds": %s, "confirmed": %s, %s}}\n' \
    "$how" "$code" "$seconds" "$confirmed" "\"sizes\": {{$sizes}}" > {exit}.part &&
    mv -f {exit}.part {exit}
kill $heartbeat 2> /dev/null
exit $((code != 0))  # Grid Engine takes the codes 99 and 100 as orders.
"""


def job_script(task: Task, setup: Sequence[str], id_variable: str | None, umask: int) -> str:
    """The script's text. Raises RunError for a value that no shell can carry.

    Args:
        id_variable: Where the scheduler puts a job's id, if that is known.
        umask: The user's own. PBS would hide a job's files from colleagues.
    """
    place, (stdout, stderr) = task.place, task.place.logs
    folder = _quoted(str(place.folder))
    body = ["set -e", *setup, f"cd {folder}"] if setup else []
    command, timed_out = " ".join(map(_quoted, task.arguments)), ""
    if task.timeout:
        body.append("limiter=$(command -v timeout) || :")
        command = f'${{limiter:+"$limiter" -k 5 {task.timeout:f}}} {command}'
        # What `timeout` exits with when it has asked the command to end, and when it has killed it.
        ends = {124: int(task.timeout), 137: int(task.timeout) + 5}
        tests = (f"[ $code = {code} ] && [ $seconds -ge {after} ]" for code, after in ends.items())
        timed_out = "".join(f"{test} && how='timed out'\n" for test in tests)
    body += [f"export {name}={_quoted(value)}" for name, value in task.environment.items()]
    if task.path_first:
        body.append(f'export PATH={_quoted(":".join(task.path_first))}:"$PATH"')
    stdin = f" < {_quoted(task.stdin)}" if task.stdin else ""
    body.append(f"exec {command}{stdin} > {_quoted(stdout)}")
    return _SCRIPT.format(
        shell="/usr/bin/env bash" if setup else "/bin/sh",  # `module` and `source` are bash's.
        umask=umask,
        folder=folder,
        job_id=f"${id_variable}" if id_variable else "",
        body="\n".join(body),
        timed_out=timed_out,
        files=" ".join(map(_globs, task.files)),
        claim=_quoted(place.record(CLAIM)),
        exit=_quoted(place.record("exit.json")),
        heartbeat=_quoted(place.record(HEARTBEAT)),
        beat=HEARTBEAT_SECONDS,
        started=STARTED,
        signalled=SIGNALLED,
        preempted=PREEMPTED,
        stderr=_quoted(stderr),
        version=VERSION,
    )


def _globs(name: str) -> str:
    """Words that a shell expands to the files that a name with wildcards stands for."""
    if not is_pattern(name):
        return _quoted(name)
    depths = (name.replace("**/", "*/" * depth) for depth in range(_DEEPEST + 1))
    pieces = (re.split(r"([*?]|\[!?[\w.-]+\])", pattern) for pattern in dict.fromkeys(depths))
    return " ".join(
        "".join(it if at % 2 else _quoted(it) for at, it in enumerate(parts) if it)
        for parts in pieces
    )


def _quoted(word: str) -> str:
    if re.search(r"[\0\r]", word):
        raise RunError(f"{quote(word)} holds a character that a job script cannot")
    return '"$newline"'.join(map(shlex.quote, word.split("\n")))
