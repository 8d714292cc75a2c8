"""A one-node SLURM on loopback, with its own key, ports and files, for as long as a block lasts.

It needs Debian's `slurm-wlm` and `munge`, and neither reads nor changes the system's SLURM settings.
"""

import getpass
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from ipaddress import ip_address
from pathlib import Path

import psutil

# The two InAddrAny switches make the daemons listen on the host name's address, and not on every interface.
SETTINGS = """\
ClusterName=abortsafe
SlurmctldHost={host}({address})
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
ReturnToService=2
NodeName={host} NodeAddr={address} CPUs=2 RealMemory=8192
PartitionName=main Nodes={host} Default=YES State=UP
"""


def listening(processes: Iterable[psutil.Process]) -> set[tuple[str, int]]:
    """Return the addresses at which these processes, and their descendants, take connections."""
    found = set()
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            for each in (process, *process.children(recursive=True)):
                found |= {tuple(c.laddr) for c in each.net_connections() if c.status == psutil.CONN_LISTEN}
    return found


def until(condition: Callable[[], object], limit_s: float) -> bool:
    end = time.monotonic() + limit_s
    while not (met := bool(condition())) and time.monotonic() < end:
        time.sleep(0.2)
    return met


def ask(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout.strip()


@contextmanager
def one_node_slurm(folder: Path) -> Iterator[list[psutil.Process]]:
    """Yield the daemons. Meanwhile $SLURM_CONF sends SLURM's commands to them."""
    search = f"{os.environ['PATH']}:/usr/sbin"
    programs = {name: shutil.which(name, path=search) or "" for name in ("munged", "slurmctld", "slurmd")}
    if not all(programs.values()):
        sys.exit("this needs SLURM; install it with `apt-get install slurm-wlm munge`")
    address = socket.gethostbyname(socket.gethostname())
    if not ip_address(address).is_loopback:
        sys.exit(
            f"SLURM would listen on {address}; give this machine's name a loopback address in /etc/hosts"
        )
    with socket.create_server((address, 0)) as first, socket.create_server((address, 0)) as second:
        ports = first.getsockname()[1], second.getsockname()[1]
    host, key = socket.gethostname().partition(".")[0], folder / "munge.key"
    folder.chmod(0o711)  # munged asks that its socket can be reached
    key.touch(0o600)
    key.write_bytes(os.urandom(128))
    for name in ("state", "spool"):
        (folder / name).mkdir()
    (folder / "slurm.conf").write_text(
        SETTINGS.format(host=host, address=address, ports=ports, user=getpass.getuser(), folder=folder)
    )
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")

    with ExitStack() as stack:
        log = stack.enter_context((folder / "daemons.log").open("w"))
        daemons: list[psutil.Process] = []

        def start(name: str, *arguments: str, ready: Callable[[], object]) -> None:
            command = [programs[name], *arguments]
            daemon = subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True)
            stack.callback(daemon.wait, 60)
            stack.callback(daemon.terminate)
            daemons.append(psutil.Process(daemon.pid))
            if not until(lambda: daemon.poll() is not None or ready(), 60) or daemon.poll() is not None:
                sys.exit(f"{name} did not start:\n{Path(log.name).read_text()}")
            if exposed := [at for at in listening(daemons) if not ip_address(at[0]).is_loopback]:
                sys.exit(f"{name} listened on {exposed}, and is stopped")

        files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        options = [f"--{option}={folder}/munge.{suffix}" for option, suffix in files.items()]
        start("munged", "--foreground", *options, ready=(folder / "munge.socket").exists)
        start("slurmctld", "-D", ready=lambda: listening(daemons[-1:]))
        start("slurmd", "-D", ready=lambda: listening(daemons[-1:]) and ask("sinfo", "-ho", "%t") == "idle")
        stack.callback(until, lambda: not ask("squeue", "--noheader"), 60)
        stack.callback(ask, "scancel", "--partition=main")
        yield daemons
