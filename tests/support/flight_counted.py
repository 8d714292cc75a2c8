"""Make an export count its floating-point operations, by marking them in its x86-64 assembly."""

import re
import subprocess
from pathlib import Path

from support.flight_code import DRIVER, Program

# Nothing is vectorised, fused or merged at -Og, and each function of math.h stays a call.
_FLAGS = ["-std=c99", "-Og", "-fno-builtin", "-mno-red-zone"]
_ARITHMETIC = re.compile(r"\t(add|sub|mul|div|sqrt|min|max|u?comi|cmp[a-z]*)s[sd]\t")
_CALL = re.compile(r"\t(?:call|jmp)\t(\w+)@PLT")
_NOT_MATHS = ("mem", "abortsafe_", "__")
# This changes no register and no flag.
_COUNT = """\tpushq %rax
\tmovq operations(%rip), %rax
\tleaq 1(%rax), %rax
\tmovq %rax, operations(%rip)
\tpopq %rax
"""


def counting_assembly(source, flags=()):
    """Return a C file's assembly, which counts each sum, product, quotient, comparison and call of math.h."""
    text = subprocess.check_output(["cc", *_FLAGS, "-fPIE", *flags, "-S", source, "-o", "-"], text=True)

    def counts(line):
        call = _CALL.match(line)
        return not call[1].startswith(_NOT_MATHS) if call else bool(_ARITHMETIC.match(line))

    marked = "".join(_COUNT * counts(line) + line for line in text.splitlines(keepends=True))
    return marked + "\t.comm operations,8,8\n"


class CountedProgram(Program):
    """As `Program`. An answer's `metered` is its floating-point operations."""

    def __init__(self, folder):
        self.image, self.path = folder / "abortsafe_tables.bin", Path(f"{folder}.counted")
        own, assembly = ["-DABORTSAFE_NO_BUILT_IN", f"-I{folder}"], Path(f"{folder}.s")
        assembly.write_text(counting_assembly(folder / "abortsafe_lookup.c", own))
        meter = "-DMETER()=({ extern long long operations; (double)operations; })"
        subprocess.run(["cc", *own, meter, assembly, DRIVER, "-lm", "-o", self.path], check=True)
