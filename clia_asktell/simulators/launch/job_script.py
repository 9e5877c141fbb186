"""The shell script that runs one design as a batch job. The node needs only `sh` and its tools.

Every word that comes from a study or a design is quoted, and stays on one line, so that neither
the shell nor a scheduler that scans for directives reads it as syntax. Only `setup` is shell code.
"""

import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

from clia_asktell.simulators.errors import RunError, quote
from clia_asktell.simulators.launch.processes import STDERR, STDOUT
from clia_asktell.simulators.runs.records import EXIT, RECORDS, VERSION
from clia_asktell.simulators.spec import SimulatorSpec

SCRIPT = f"{RECORDS}/job.sh"
JOB_LOG = f"{RECORDS}/job.log"  # What the script and the scheduler say, not the simulator.
CLAIM = f"{RECORDS}/claim"  # Made by the one job that may run in this folder, and holds its id.
HEARTBEAT = f"{RECORDS}/heartbeat"  # Grows while the job runs.
STARTED = "clia: the job has started"
SIGNALLED = "clia: the job got a signal to end"
_HEARTBEAT_SECONDS = 10

_SCRIPT = """\
#!{shell}
# Written by clia. It runs one design in this folder, and records how the command ended.
newline='
'
cd {folder} || exit 1

# A folder is run by one job only. That job may start again, if the scheduler requeues it.
job={job_id}
if ! (set -C; echo "$job" > {claim}); then
    [ -n "$job" ] && [ "$(cat {claim})" = "$job" ] && [ ! -e {exit} ] || exit 0
    rm -f -- {files}
fi
echo "{started}" >&2

# A command that is told to end may write a part of its output and exit with 0: record nothing.
trap 'echo "{signalled}" >&2; kill $command $heartbeat 2> /dev/null; wait; exit 143' \\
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

sizes=
for file in {files}; do
    size=-1
    [ -f "./$file" ] && size=$(wc -c < "./$file")
    sizes="$sizes${{sizes:+, }}$size"
done
printf '{{"version": {version}, "code": %s, "seconds": %s, "sizes": [%s]}}\\n' \\
    "$code" "$seconds" "$sizes" > {exit}.part && mv -f {exit}.part {exit}
kill $heartbeat 2> /dev/null
exit $code
"""


def job_script(
    spec: SimulatorSpec,
    folder: Path,
    arguments: Sequence[str],
    environment: Mapping[str, str],
    *,
    path_first: Sequence[str],
    files: Sequence[str],
    id_variable: str | None,
) -> str:
    """The script's text. Raises RunError for a value that no shell can carry.

    Args:
        path_first: Folders to put before the node's own PATH.
        files: Those that are read afterwards.
        id_variable: Where the scheduler puts a job's id, if that is known.
    """
    setup = spec.queue.setup if spec.queue else []
    body = ["set -e", *setup, f"cd {_quoted(str(folder))}"] if setup else []
    command = " ".join(map(_quoted, arguments))
    if spec.timeout:
        body.append("limiter=$(command -v timeout) || :")
        command = f'${{limiter:+"$limiter" -k 5 {spec.timeout:f}}} {command}'
    body += [f"export {name}={_quoted(value)}" for name, value in environment.items()]
    if path_first:
        body.append(f'export PATH={_quoted(":".join(path_first))}:"$PATH"')
    stdin = f" < {_quoted(spec.stdin)}" if spec.stdin else ""
    body.append(f"exec {command}{stdin} > {STDOUT}")
    return _SCRIPT.format(
        shell="/usr/bin/env bash" if setup else "/bin/sh",  # `module` and `source` are bash's.
        folder=_quoted(str(folder)),
        job_id=f"${id_variable}" if id_variable else "",
        body="\n".join(body),
        files=" ".join(map(_quoted, files)),
        claim=CLAIM,
        exit=EXIT,
        heartbeat=HEARTBEAT,
        beat=_HEARTBEAT_SECONDS,
        started=STARTED,
        signalled=SIGNALLED,
        stderr=STDERR,
        version=VERSION,
    )


def _quoted(word: str) -> str:
    if re.search(r"[\0\r]", word):
        raise RunError(f"{quote(word)} holds a character that a job script cannot")
    return '"$newline"'.join(map(shlex.quote, word.split("\n")))
