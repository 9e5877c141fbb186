"""A real Grid Engine of one node, from Debian's packages, in a scratch folder.

Installing those packages would start daemons on every interface. So they are only unpacked:

    python -m benchmarks.local_grid_engine

The daemons then run in network, host name and mount namespaces of their own, which have nothing
but loopback. That needs root. The commands that `variables` puts on PATH enter those namespaces.
"""

import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

import psutil

UNPACKED = Path(__file__).parents[1] / "build" / "gridengine"
_PACKAGES = [f"gridengine-{part}" for part in ("common", "client", "exec", "master")]
_LIBRARY, _SHARE = UNPACKED / "usr/lib/gridengine", UNPACKED / "usr/share/gridengine"
_PATIENCE_SECONDS = 90
_START = """\
set -e
ip link set lo up; hostname gehost; mount --bind hosts /etc/hosts
mount -t overlay overlay -o "lowerdir=$UNPACKED/usr:/usr" /usr
LIB=/usr/lib/gridengine SHARE=/usr/share/gridengine
$LIB/spoolinit berkeleydb libspoolb $PWD/spool init
$LIB/spooldefaults configuration configuration
$LIB/spooldefaults complexes $SHARE/util/resources/centry
$LIB/spooldefaults usersets $SHARE/util/resources/usersets
$LIB/spooldefaults managers root
SGE_ND=1 $LIB/sge_qmaster &
until $LIB/qconf -sh; do sleep 0.2; done
$LIB/qconf -as gehost
$LIB/qconf -ssconf | sed -E 's/^(schedule_interval).*/\\1 0:0:1/
    s/^(job_load_adj\\S*).*/\\1 NONE/' > it
$LIB/qconf -Msconf it
$LIB/qconf -sq | sed -E 's/^(qname).*/\\1 main/; s/^(hostlist).*/\\1 gehost/; s/^(slots).*/\\1 32/
    s/^(load_thresholds|pe_list).*/\\1 NONE/; s/^(shell) .*/\\1 \\/bin\\/sh/' > it
$LIB/qconf -Aq it
SGE_ND=1 $LIB/sge_execd &
wait
"""


def why_missing() -> str | None:
    if not _LIBRARY.exists():
        return "Grid Engine is not unpacked: run python -m benchmarks.local_grid_engine"
    if not shutil.which("unshare") or subprocess.run(["unshare", "-nmu", "true"]).returncode:
        return "Grid Engine needs namespaces of its own, and so root"
    return None


class LocalGridEngine:
    """Runs for the length of a `with` block. Clients need `variables` in their environment."""

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sge-")))
            own = self._configure()
            with (self.folder / "daemons.log").open("wb") as log:
                self._daemons = subprocess.Popen(
                    ["unshare", "--net", "--mount", "--uts", "sh", "-c", _START],
                    cwd=self.folder,
                    env={"PATH": f"{os.defpath}:/usr/sbin", "UNPACKED": UNPACKED} | own,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                )
            stack.callback(self._stop)
            settings = " ".join(f"{name}={value}" for name, value in own.items())
            enter = f'nsenter -t {self._daemons.pid} -n -m -u --wd="$PWD" env {settings}'
            for name in ("qsub", "qstat", "qdel", "qacct", "qhold", "qrls"):
                command = self.folder / "commands" / name
                command.write_text(f'#!/bin/sh\nexec {enter} {_LIBRARY / name} "$@"\n')
                command.chmod(0o755)
            self.variables = {"PATH": f"{self.folder / 'commands'}:{os.environ['PATH']}"}
            self._wait(
                lambda: re.search(r"main@gehost +BI\S* +0/0/32 +\d", self.run("qstat", "-f"))
            )
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def run(self, *command: str) -> str:
        environment = os.environ | self.variables
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
        return done.stdout.strip()

    def jobs_accepted(self) -> int:
        """Numbers count up from 1, so that of one more job tells."""
        return int(self.run("qsub", "-terse", "-h", "-b", "y", "true")) - 1

    def _configure(self) -> dict[str, str]:
        folder, common = self.folder, self.folder / "default" / "common"
        for name in ("spool", "qmaster", "execd", "commands", "lib", "default/common"):
            (folder / name).mkdir(parents=True)
        for architecture in ("lx-amd64", "lx-arm64"):
            (folder / "lib" / architecture).symlink_to(_LIBRARY)
        (folder / "hosts").write_text("127.0.0.1 localhost\n127.0.0.2 gehost\n")
        (common / "host_aliases").write_text("gehost localhost\n")
        (common / "act_qmaster").write_text("gehost\n")
        (common / "bootstrap").write_text(
            _with(
                _SHARE / "default-bootstrap",
                admin_user="none",
                binary_path=_LIBRARY,
                spooling_params=folder / "spool",
                qmaster_spool_dir=folder / "qmaster",
            )
        )
        (folder / "configuration").write_text(
            _with(
                _SHARE / "default-configuration",
                execd_spool_dir=folder / "execd",
                mailer="/bin/true",
                login_shells="none",
                min_uid=0,
                min_gid=0,
                load_report_time="00:00:02",
                reporting_params="accounting=true reporting=false flush_time=00:00:01",
            )
        )
        ports = {"SGE_QMASTER_PORT": "6444", "SGE_EXECD_PORT": "6445"}
        return {"SGE_ROOT": str(folder), "SGE_CELL": "default", **ports}

    def _stop(self) -> None:
        with suppress(psutil.Error):
            for process in psutil.Process(self._daemons.pid).children(recursive=True):
                with suppress(psutil.Error):
                    process.kill()
        self._daemons.kill()
        self._daemons.wait()

    def _wait(self, condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not condition():
            if time.monotonic() > deadline or self._daemons.poll() is not None:
                raise TimeoutError((self.folder / "daemons.log").read_text()[-3000:])
            time.sleep(0.2)


def _with(defaults: Path, **settings: object) -> str:
    text = defaults.read_text()
    for name, value in settings.items():
        text = re.sub(rf"(?m)^{name}\s.*", f"{name} {value}", text)
    return text


def unpack() -> None:
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o777)  # apt downloads as a user of its own.
        subprocess.run(["apt-get", "download", "-qq", *_PACKAGES], cwd=name, check=True)
        UNPACKED.mkdir(parents=True, exist_ok=True)
        for package in Path(name).glob("*.deb"):
            subprocess.run(["dpkg", "-x", package, UNPACKED], check=True)


if __name__ == "__main__":
    unpack()
