"""Machines made of network namespaces, joined by a bridge that is in a namespace of its own too."""

import ctypes
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

_UNSHARE = ["unshare", "--map-root-user", "--net"]
_CLONE_NEWNET = 0x40000000
_INSIDE = "ABORTSAFE_OUTER_NETWORK"
HUB = "10.0.0.1"
PATIENCE_S = 300


def why_not():
    """Return why this machine cannot make such a network, or None."""
    if sys.platform != "linux" or not (shutil.which("unshare") and shutil.which("ip")):
        return "needs Linux, with unshare and iproute2"
    trial = "ip link add hub type bridge && ip link add name one type veth peer name two"
    done = subprocess.run([*_UNSHARE, "sh", "-c", trial], capture_output=True, text=True)
    return f"cannot make network namespaces: {done.stderr.strip()}" if done.returncode else None


def run_apart(module, *arguments):
    """Run a module with no network but the one it makes. End all that it started, and return its status."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
    environment |= {_INSIDE: os.readlink("/proc/self/ns/net"), "OPENBLAS_NUM_THREADS": "1"}
    command, tests = (
        [*_UNSHARE, sys.executable, "-m", module, *map(str, arguments)],
        Path(__file__).parents[2],
    )
    with subprocess.Popen(command, cwd=tests, env=environment, start_new_session=True) as process:
        try:
            return process.wait()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def ip(*commands):
    subprocess.run(["ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)


class Network:
    """Only for a module under `run_apart`. Its processes are forked from one that has imported `preload`."""

    def __init__(self, preload):
        assert os.environ[_INSIDE] != os.readlink("/proc/self/ns/net")
        ip("link set lo up", "link add hub type bridge", f"address add {HUB}/16 dev hub", "link set hub up")
        self.context, self._count = multiprocessing.get_context("forkserver"), 0
        self.context.set_forkserver_preload([preload])

    def machine(self, serve, *arguments):
        """Run `serve(host, pipe, *arguments)` in a new namespace."""
        self._count += 1
        return Machine(self.context, self._count, serve, arguments)


class Machine:
    def __init__(self, context, number, serve, arguments):
        self.host, self._cable = f"10.0.1.{number}", f"cable{number}"
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_boot, args=(self.host, theirs, serve, arguments), daemon=True)
        self.process.start()
        theirs.close()
        pid = self.hear()
        ip(
            f"link add {self._cable} type veth peer name eth0 netns {pid}",
            f"link set {self._cable} master hub up",
        )
        self.pipe.send("plugged in")

    def hear(self):
        assert self.pipe.poll(PATIENCE_S), f"{self.host} says nothing"
        return self.pipe.recv()

    def plug(self, connected):
        """Off the bridge, its packets vanish and nobody is told."""
        ip(f"link set {self._cable} {'master hub' if connected else 'nomaster'}")

    def route(self, action, host):
        """With "add", make one host unreachable from here; "delete" undoes that."""
        enter = ["nsenter", "--target", str(self.process.pid), "--net"]
        subprocess.run([*enter, "ip", "route", action, "unreachable", host], check=True)

    def kill(self):
        self.process.kill()
        self.process.join()


def _boot(host, pipe, serve, arguments):
    if ctypes.CDLL(None, use_errno=True).unshare(_CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), "unshare")
    pipe.send(os.getpid())
    pipe.recv()
    ip("link set lo up", f"address add {host}/16 dev eth0", "link set eth0 up")
    serve(host, pipe, *arguments)
