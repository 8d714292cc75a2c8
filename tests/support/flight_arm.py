"""Compile an export for a Cortex-M7, and run it under QEMU, which counts its instructions."""

import re
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

from support.flight_code import DRIVER, STRICT, Program

BOARD = Path(__file__).with_name("flight_board.c")
ARM_CC = ["arm-none-eabi-gcc", "-mcpu=cortex-m7", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv5-d16"]
ARM_LINK = ["-nostartfiles", "--specs=rdimon.specs", f"-T{BOARD.with_suffix('.ld')}", "-Wl,--gc-sections"]
_QEMU = "qemu-system-arm -machine mps2-an500 -nodefaults -nic none -display none -semihosting -icount shift=7"
_PATIENCE_S = 1800


def missing_arm_tools():
    """Return the Debian packages to install, as a text that is empty if there are none."""
    missing = [] if shutil.which("qemu-system-arm") else ["qemu-system-arm"]
    ask = [*ARM_CC, "-print-file-name=rdimon.specs"]
    if not (shutil.which(ask[0]) and Path(subprocess.check_output(ask, text=True).strip()).is_absolute()):
        missing += ["gcc-arm-none-eabi", "libnewlib-arm-none-eabi"]
    return " ".join(missing)


def link_for_board(sources, path, flags=()):
    """Make a program of C files and objects. `METER()` in them is the board's `board_meter`."""
    meter = "-DMETER()=({ double board_meter(void); board_meter(); })"
    subprocess.run([*ARM_CC, "-O2", meter, *flags, *sources, BOARD, *ARM_LINK, "-lm", "-o", path], check=True)


def run_on_board(path, folder):
    """Return the program's exit status, and the most stack that it used between two calls of the meter."""
    command = [*_QEMU.split(), "-kernel", Path(path).resolve()]
    done = subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=_PATIENCE_S
    )
    stack = Path(folder, "stack")
    if not stack.exists():
        raise RuntimeError(
            f"the processor faulted, or QEMU failed ({done.returncode}): {done.stderr.decode()}"
        )
    return done.returncode, int.from_bytes(stack.read_bytes(), "little")


class ArmProgram(Program):
    """As `Program`. An answer's `metered` is its instructions, and an image may have nearly 16 MiB.

    `stack_bytes` is the most that any query has used so far. `object` is the compiled lookup, and the
    compiler's call graph is beside it.
    """

    def __init__(self, folder, flags=("-O2",)):
        self.image, self.stack_bytes = folder / "abortsafe_tables.bin", 0
        self.path, self.object = Path(f"{folder}.elf"), Path(f"{folder}.arm.o")
        own = ["-DABORTSAFE_NO_BUILT_IN", f"-I{folder}"]
        source = ["-fcallgraph-info=su", "-c", folder / "abortsafe_lookup.c"]
        subprocess.run([*ARM_CC, *STRICT, *flags, *own, *source, "-o", self.object], check=True)
        link_for_board([self.object, DRIVER], self.path, own)

    def run(self, image, queries, answers):
        with tempfile.TemporaryDirectory() as folder:
            for name, path in {"image": image, "queries": queries, "answers": answers}.items():
                Path(folder, name).symlink_to(Path(path).resolve())
            status, stack_bytes = run_on_board(self.path, folder)
        self.stack_bytes = max(self.stack_bytes, stack_bytes)
        return status


def section_bytes(path, size="arm-none-eabi-size"):
    """Return the bytes of an object or program that are constant, and those that are writable."""
    text, data, zeroed = map(
        int, subprocess.check_output([size, path], text=True).splitlines()[1].split()[:3]
    )
    return text, data + zeroed


def linked_bytes(lookup):
    """Return the ROM of a compiled lookup with all that it takes from the libraries."""
    path = lookup.with_suffix(".alone")
    subprocess.run(
        [*ARM_CC, "-nostartfiles", "-Wl,--entry=abortsafe_judge", lookup, "-lm", "-o", path], check=True
    )
    return sum(section_bytes(path))


def deepest_stack(lookup):
    """Return the most stack on any chain of an object's own calls, and the names that it calls outside.

    Raises if a function is recursive, or has a frame of no bounded size.
    """
    graph = lookup.with_suffix(".ci").read_text()
    frames = re.findall(r'node: { title: "([^"]+)" label: "[^"]*\\n(\d+) bytes \(([\w,]+)\)', graph)
    calls = re.findall(r'edge: { sourcename: "([^"]+)" targetname: "([^"]+)"', graph)
    if loose := [name for name, _, kind in frames if kind == "dynamic"]:
        raise ValueError(f"{loose} have frames of no bounded size")
    own = {name: int(size) for name, size, _ in frames}

    @cache
    def depth(name):  # recursion in the C ends in a RecursionError here
        return own.get(name, 0) + max(
            (depth(callee) for caller, callee in calls if caller == name), default=0
        )

    return max(map(depth, own)), {callee for _, callee in calls} - set(own)
