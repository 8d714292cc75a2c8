"""The C on an emulated Cortex-M7: its verdicts, and the memory that the export states."""

import subprocess
from collections import Counter

import numpy as np
import pytest
from abortsafe.flight import footprint
from abortsafe.flight.folder import read_code
from support.flight_arm import (
    ARM_CC,
    ArmProgram,
    deepest_stack,
    link_for_board,
    linked_bytes,
    missing_arm_tools,
    run_on_board,
    section_bytes,
)
from support.flight_code import Program

pytestmark = pytest.mark.slow

# The dearer a scenario's queries are, the fewer it has. The few that need more work end undecided on both.
STATES = {"box": 400, "shapes": 300, "torque": 400, "given": 300, "halo": 160, "day": 80}
STATES |= {"corridor": 80, "pointing": 60, "risk": 80, "long_risk": 40, "window": 100}
BUDGET = 4_000_000
MATHS = "acos asin atan atan2 ceil copysign cos erfc exp expf floor fmod hypot sin sqrt sqrtf"
LOOP = """
#include <stdio.h>
static __attribute__((noinline)) void deep(void) { volatile char frame[3000]; frame[0] = 1; }
int main(void)
{
    FILE *file = fopen("answers", "wb");
    for (unsigned rounds = 10; rounds <= 1000000000; rounds *= 100) {
        unsigned left = rounds;
        const double before = METER();
        __asm__ volatile("1: subs %0, #1\\n bne 1b" : "+r"(left) : : "cc");
        deep();
        const double counted[] = {2.0 * rounds, METER() - before};
        fwrite(counted, sizeof counted, 1, file);
        if (rounds == 1000000000) break;
    }
    return 7 + fclose(file);
}
"""
HUGE_ANGLE = """
#include <math.h>
int main(void)
{
    volatile double angle = 1e300;
    METER();
    angle = sin(angle) + cos(angle) + erfc(angle / 5e299) + atan2(angle, 3e300) + fmod(angle, 7);
    METER();
    return 0;
}
"""


@pytest.fixture(scope="module", autouse=True)
def tools():
    if missing := missing_arm_tools():
        pytest.skip(f"install {missing}")


@pytest.fixture(
    scope="module",
    params=[(code, single) for code in ("linear", "elements", "jets", "all") for single in (False, True)],
    ids=lambda each: f"{each[0]}-{'single' if each[1] else 'double'}",
)
def built(request, codes, plain_rows):
    """An export, its programs for the board and the host, and their answers by scenario."""
    export = codes(*request.param)
    programs = (
        ArmProgram(export.folder),
        Program(export.folder, ["-O2", "-fno-asynchronous-unwind-tables", "-save-temps=obj"]),
    )
    rows = {name: plain_rows(name, STATES[name], BUDGET) for name in export.images}
    answers = {name: [each(rows[name], image) for each in programs] for name, image in export.images.items()}
    return export, *programs, answers


def test_the_meter_counts_a_known_loop_and_a_known_frame(tmp_path):
    (tmp_path / "loop.c").write_text(LOOP)
    link_for_board([tmp_path / "loop.c"], tmp_path / "loop.elf")
    status, stack_bytes = run_on_board(tmp_path / "loop.elf", tmp_path)
    known, counted = np.fromfile(tmp_path / "answers").reshape(-1, 2).T
    assert status == 7
    assert known.max() * 3.2 > 2**32  # the fast clock has wrapped
    assert np.all((counted >= known) & (counted <= known + 50))
    assert 3000 <= stack_bytes <= 3016


def test_the_maths_library_fits_its_share_of_the_stack(tmp_path):
    (tmp_path / "angle.c").write_text(HUGE_ANGLE)
    link_for_board([tmp_path / "angle.c"], tmp_path / "angle.elf")
    stack_bytes = run_on_board(tmp_path / "angle.elf", tmp_path)[1]
    assert footprint.LIBRARY_STACK_BYTES / 2 < stack_bytes <= footprint.LIBRARY_STACK_BYTES


def test_the_board_gives_the_hosts_answers(built):
    """The driver runs every case of the self-test first, and raises if one fails."""
    assert sum(STATES.values()) == 2000
    for name, (board, host) in built[-1].items():
        assert len(board.verdict) == STATES[name]
        for column in ("verdict", "reason", "zone", "firing", "burns", "start_s", "end_s"):
            np.testing.assert_array_equal(getattr(board, column), getattr(host, column), f"{name}: {column}")
        np.testing.assert_allclose(board.clearance_m, host.clearance_m, rtol=1e-3, err_msg=name)
        verdicts = Counter(board.verdict.tolist())
        assert verdicts["safe"] and verdicts["unsafe"] and not verdicts["refused"], name
        assert np.mean(board.reason == "work_limit") < 0.4, name


def test_the_code_fits_its_allowance_and_writes_no_static_data(built):
    export, board, host, _ = built
    allowed = footprint.code_bytes(read_code(export.folder).software)
    assert export.stated.size_bytes == allowed + sum(each.stat().st_size for each in export.images.values())
    sizes = linked_bytes(board.object), section_bytes(f"{host.path}-abortsafe_lookup.o", "size")[0]
    assert 0.75 * allowed < max(sizes) <= allowed
    assert section_bytes(board.object)[1] == 0


def test_the_stack_fits_its_allowance(built):
    export, board, _, _ = built
    static, outside = deepest_stack(board.object)
    assert outside <= {*MATHS.split(), "memcpy", "memmove", "memset"}
    # The deepest calls are those in mean elements, and the short horizon of `torque` needs none.
    least = 2000 if "torque" in export.images else 0.6 * static
    assert least < board.stack_bytes <= static + footprint.LIBRARY_STACK_BYTES
    assert (
        0.6 * export.stated.stack_bytes < static + footprint.LIBRARY_STACK_BYTES <= export.stated.stack_bytes
    )


def test_the_workspace_has_the_stated_size(built, tmp_path):
    export = built[0]
    (tmp_path / "work.c").write_text('#include "abortsafe_lookup.h"\nabortsafe_work work;\n')
    subprocess.run([*ARM_CC, f"-I{export.folder}", "-c", "work.c"], cwd=tmp_path, check=True)
    assert 0.99 * export.stated.ram_bytes < section_bytes(tmp_path / "work.o")[1] <= export.stated.ram_bytes
