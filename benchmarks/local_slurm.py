"""A real Slurm of one node on loopback, from Debian's packages, in a scratch folder.

It has its own ports, munge key and socket, and touches no Slurm that the machine may have.
"""

import os
import pwd
import secrets
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "squeue", "scancel", "scontrol", "sinfo")
_SEARCH_PATH = f"{os.environ.get('PATH', os.defpath)}:/usr/sbin"
_PATIENCE_SECONDS = 60
_CONFIGURATION = """\
ClusterName=scratch
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
# Start jobs at once, forget them soon, and give up on a dead controller soon.
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1
MinJobAge=2
MessageTimeout=5
KillWait=5
NodeName=node NodeHostname={host} NodeAddr=127.0.0.1 CPUs=64 RealMemory=64000
PartitionName=main Nodes=node Default=YES State=UP
# A job in "spare" is warned and then cancelled if one in "main" needs its cores.
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
PartitionName=spare Nodes=node PriorityTier=0 GraceTime=60 State=UP
"""


def missing_programs() -> list[str]:
    return [name for name in PROGRAMS if not shutil.which(name, path=_SEARCH_PATH)]


class LocalSlurm:
    """Runs for the length of a `with` block. Clients need `variables` in their environment."""

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
            self.variables = {"SLURM_CONF": str(self.folder / "slurm.conf")}
            self._daemons: dict[str, subprocess.Popen[bytes]] = {}
            stack.callback(lambda: [self._stop(name) for name in reversed(list(self._daemons))])
            self._configure()
            files = ("key-file", "pid-file", "seed-file", "log-file")
            options = [f"--{name}={self.folder}/munge.{name}" for name in files]
            self._start("munged", "-F", "--force", f"--socket={self.folder}/munge.socket", *options)
            self._wait((self.folder / "munge.socket").exists)
            self._start("slurmctld", "-D")
            self._start("slurmd", "-D", "-N", "node")
            self._wait(lambda: self.run("sinfo", "-h", "-o", "%t") == "idle")
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        with self._stack, suppress(TimeoutError):
            self.run("scancel", "--partition=main")
            self._wait(lambda: not self.run("squeue", "-h"))

    def run(self, *command: str) -> str:
        environment = os.environ | self.variables
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
        return done.stdout.strip()

    def jobs_accepted(self) -> int:
        return (self.folder / "slurmctld.log").read_text().count("submit_batch_job: JobId")

    def stop_controller(self) -> None:
        self._stop("slurmctld")

    def start_controller(self) -> None:
        self._start("slurmctld", "-D")
        self._wait(lambda: "UP" in self.run("scontrol", "ping"))

    def _configure(self) -> None:
        self.folder.chmod(0o755)
        for name in ("state", "spool"):
            (self.folder / name).mkdir()
        key = self.folder / "munge.key-file"
        key.touch(0o600)
        key.write_bytes(secrets.token_bytes(128))
        with socket.socket() as first, socket.socket() as second:
            for reservation in (first, second):
                reservation.bind(("127.0.0.1", 0))
            ports = [reservation.getsockname()[1] for reservation in (first, second)]
        host, user = socket.gethostname().partition(".")[0], pwd.getpwuid(os.getuid()).pw_name
        text = _CONFIGURATION.format(host=host, user=user, ports=ports, folder=self.folder)
        (self.folder / "slurm.conf").write_text(text)

    def _start(self, name: str, *options: str) -> None:
        with (self.folder / "daemons.log").open("ab") as log:
            self._daemons[name] = subprocess.Popen(
                [shutil.which(name, path=_SEARCH_PATH) or name, *options],
                env=os.environ | self.variables,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def _stop(self, name: str) -> None:
        daemon = self._daemons.pop(name)
        daemon.terminate()
        try:
            daemon.wait(_PATIENCE_SECONDS)
        except subprocess.TimeoutExpired:
            daemon.kill()
            daemon.wait()

    def _wait(self, condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not condition():
            if time.monotonic() > deadline or any(it.poll() for it in self._daemons.values()):
                raise TimeoutError((self.folder / "daemons.log").read_text()[-3000:])
            time.sleep(0.1)
