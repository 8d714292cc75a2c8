"""Run `abortsafe build` on a real one-node SLURM, and with TLS, and compare its arrays with a local build's.

Run `python benchmarks/slurm_one_node.py`, after `apt-get install slurm-wlm munge openssl`. All that it starts
listens on loopback and is stopped at the end. The exit status is 1 if a check fails.
"""

import shlex
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from ipaddress import ip_address
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import psutil
import yaml
from slurm_daemons import ask, listening, one_node_slurm, until

ROOT, BIN = Path(__file__).resolve().parents[1], Path(sys.executable).parent
SHIPPED = yaml.safe_load((ROOT / "dask_config.yaml").read_text())["profiles"]


def check(name: str, passed: object, detail: str = "") -> bool:
    print(f"{'ok    ' if passed else 'FAILED'} {name}{detail and ': '}{detail}", flush=True)
    return bool(passed)


class Build:
    """One `abortsafe build` of the ISS example, in a folder of its own."""

    def __init__(self, parent: Path, profile: dict[str, Any], settings: dict[str, Any] | None = None) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="a build ", dir=parent))
        self.catalog, self.sockets = self.folder / "iss.h5", set()
        if profile["kind"] == "slurm":  # a job is no descendant of the build, so it says where it is
            profile = profile | {"prologue": [f"touch {shlex.quote(str(self.folder))}/$$.pid"]}
        config = {"profile": "trial", "profiles": {"trial": profile}, "dask": settings}
        (self.folder / "dask_config.yaml").write_text(yaml.safe_dump(config))
        command = [BIN / "abortsafe", "build", ROOT / "examples/iss.toml", "-o", self.catalog]
        with (self.folder / "said").open("w") as said:
            self.process = subprocess.Popen(command, cwd=self.folder, stdout=said, stderr=said)

    def look(self) -> bool:
        """Note the listening sockets of the build and its jobs. Return whether the build has ended."""
        for pid in (self.process.pid, *(int(file.stem) for file in self.folder.glob("*.pid"))):
            with suppress(psutil.NoSuchProcess):
                self.sockets |= listening([psutil.Process(pid)])
        return self.process.poll() is not None

    def finish(self) -> tuple[int, str]:
        if not until(self.look, 900):
            self.process.terminate()
        status, lines = self.process.wait(), (self.folder / "said").read_text().splitlines()
        said = "\n".join(line for line in lines if not line.endswith("%"))  # without the progress
        return status, said.replace(f"{self.folder}/", "")


def same_arrays(first: Path, second: Path) -> bool:
    with h5py.File(first) as one, h5py.File(second) as other:
        return len(one) > 0 and set(one) == set(other) and all(np.array_equal(one[n], other[n]) for n in one)


def on_loopback(name: str, sockets: set[tuple[str, int]], least: int) -> bool:
    hosts = sorted({host for host, _ in sockets})
    passed = len(sockets) >= least and all(ip_address(host).is_loopback for host in hosts)
    return check(f"{name} listens on loopback", passed, f"{len(sockets)} sockets, on {', '.join(hosts)}")


def no_jobs(name: str, limit_s: float = 15) -> bool:
    """By default it allows too little time for workers to leave of themselves."""
    return check(f"{name} leaves no job", until(lambda: not ask("squeue", "--noheader"), limit_s))


def builds(name: str, build: Build, reference: Path, sockets: int) -> Iterator[bool]:
    status, said = build.finish()
    same = status == 0 and same_arrays(build.catalog, reference)
    yield check(f"{name} builds the same arrays", same, said)
    if sockets:
        yield on_loopback(name, build.sockets, sockets)


def fails(name: str, build: Build, expected: int, words: str) -> bool:
    status, said = build.finish()
    return check(
        name, status == expected and words in said and not build.catalog.exists(), f"status {status}, {said}"
    )


def certificates(parent: Path) -> dict[str, Any]:
    """Make an authority and one certificate for every role, as docs/guides/cluster.md does.

    Return the settings.
    """
    folder = Path(tempfile.mkdtemp(dir=parent))
    ca, ca_key, cert, key = (str(folder / name) for name in ("ca.pem", "ca.key", "dask.pem", "dask.key"))
    request = ["openssl", "req", "-x509", "-newkey", "rsa:3072", "-noenc", "-days", "365"]
    ask(*request, "-subj", "/CN=ca", "-keyout", ca_key, "-out", ca, "-addext", "keyUsage=keyCertSign")
    signed = ["-CA", ca, "-CAkey", ca_key, "-addext", "basicConstraints=CA:FALSE"]
    ask(*request, "-subj", "/CN=dask", "-keyout", key, "-out", cert, *signed)
    roles = {role: {"cert": cert, "key": key} for role in ("scheduler", "worker", "client")}
    return {"distributed.comm": {"require-encryption": True, "tls": {"ca-file": ca, **roles}}}


@contextmanager
def tls_scheduler(folder: Path, settings: dict[str, Any]) -> Iterator[tuple[str, list[psutil.Process]]]:
    """Yield the address of a `dask scheduler` with one `dask worker`, and their processes."""
    tls, file = settings["distributed.comm"]["tls"], folder / "scheduler.json"
    shared = ["--tls-ca-file", tls["ca-file"], "--tls-cert", tls["worker"]["cert"]]
    shared += ["--tls-key", tls["worker"]["key"], "--protocol", "tls", "--scheduler-file", file]
    shared += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        started = []
        for role in (["scheduler", "--port", "0"], ["worker", "--nthreads", "2"]):
            started.append(psutil.Popen([BIN / "dask", *role, *shared], stderr=subprocess.DEVNULL))
            stack.callback(started[-1].wait, 60)
            stack.callback(started[-1].terminate)
        until(lambda: len(listening(started)) >= 5, 120)
        yield yaml.safe_load(file.read_text())["address"], started


def without_slurm(folder: Path, reference: Path, tls: dict[str, Any]) -> Iterator[bool]:
    # A scheduler has two sockets. A worker has two, and its nanny one.
    yield from builds("local, with TLS,", Build(folder, SHIPPED["local"], tls), reference, 8)
    with tls_scheduler(folder, tls) as (address, processes):
        profile = SHIPPED["scheduler"] | {"address": address}
        yield on_loopback("`dask scheduler` with `dask worker`", listening(processes), 5)
        yield from builds("a scheduler with TLS", Build(folder, profile, tls), reference, 0)
        yield fails("a client with no certificate", Build(folder, profile), 2, "ca-file: missing")
        other = Build(folder, profile, certificates(folder))
        yield fails("a client of another authority", other, 2, "one authority signed")


def with_slurm(folder: Path, reference: Path, tls: dict[str, Any]) -> Iterator[bool]:
    slurm = SHIPPED["slurm"]
    yield from builds("SLURM", Build(folder, slurm), reference, 8)
    yield no_jobs("it")
    named = Build(folder, slurm | {"workers_per_job": 2, "interface": "lo"}, tls)
    yield from builds("SLURM, with TLS and an interface,", named, reference, 8)
    logs = "".join(log.read_text() for log in named.folder.glob("slurm-logs/*"))
    yield check("its workers use TLS", "tls://" in logs and "tcp://" not in logs)
    yield no_jobs("it")
    for name, changes, words in (
        ("an unknown queue", {"queue": "absent"}, "invalid partition"),
        ("jobs that never start", {"directives": ["--hold"], "wait": "3s"}, "PENDING"),
        ("jobs that die", {"python": "/absent/python"}, "No such file"),
    ):
        yield fails(name, Build(folder, slurm | changes), 2, words)
        yield no_jobs("it")
    for stop, workers in ((signal.SIGINT, 3), (signal.SIGTERM, 3), (signal.SIGKILL, 2)):  # a third must queue
        build = Build(folder, slurm | {"workers": workers})
        until(lambda build=build: build.look() or len(build.sockets) >= 8, 300)
        build.process.send_signal(stop)
        killed = stop == signal.SIGKILL
        yield fails(stop.name, build, *((-stop, "") if killed else (3, "stopped")))
        yield no_jobs("it", 120) if killed else no_jobs("it")


def main(folder: Path) -> bool:
    with one_node_slurm(folder) as daemons:
        passed = [on_loopback(ask("sinfo", "--version"), listening(daemons), 2)]
        local, tls = Build(folder, SHIPPED["embedded"]), certificates(folder)
        status, said = local.finish()
        if not check("the embedded build, which opens no socket", status == 0 and not local.sockets, said):
            return False
        passed += with_slurm(folder, local.catalog, tls)
    return all([*passed, *without_slurm(folder, local.catalog, tls)])


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch)) else 1)
