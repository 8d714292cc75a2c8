"""Extreme inputs and cut images, under the address and undefined-behaviour sanitizers."""

import subprocess

import numpy as np
import pytest
from support.flight_code import Program

pytestmark = pytest.mark.slow

FLAGS = ["-Og", "-fsanitize=address,undefined,float-cast-overflow,bounds-strict", "-fno-sanitize-recover=all"]
BUDGET, CUT_SHORT = 2_000_000, 12
FAULTY = "int main(int count, char **words) { return count > 1 && (int)(count * 1e300) == 5; }"


@pytest.fixture(scope="module", autouse=True)
def sanitizers(cc, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sanitizers")
    (folder / "faulty.c").write_text(FAULTY)
    tries = ["cc", *FLAGS, "faulty.c", "-o", "faulty"], [folder / "faulty"]
    if any(subprocess.run(each, cwd=folder, capture_output=True).returncode for each in tries):
        pytest.skip("the sanitizers do not work here")
    assert subprocess.run([folder / "faulty", "cast"], capture_output=True).returncode


@pytest.fixture(
    scope="module",
    params=[("linear", True), ("elements", True), ("jets", False), ("all", False), ("all", True)],
    ids=lambda each: f"{each[0]}-{'single' if each[1] else 'double'}",
)
def sanitized(request, codes):
    export = codes(*request.param)
    return export, Program(export.folder, FLAGS)


def test_extreme_inputs_are_refused_or_judged_as_in_python(sanitized, catalogs, extreme_queries):
    export, program = sanitized
    for name, image in export.images.items():
        catalog, asked = catalogs(name), extreme_queries(name)
        rows = asked.rows(catalog.scenario, BUDGET)
        found = program(rows, image)
        is_finite = np.isfinite(rows).all(axis=1)
        np.testing.assert_array_equal(found.reason == "not_finite", ~is_finite, name)
        assert set(found.verdict[~is_finite]) == {"refused"}
        is_safe = found.verdict == "safe"
        assert is_safe.any(), name
        assert set(asked.pick(is_safe).in_python(catalog).verdicts) == {"safe"}, name
        assert np.all(found.clearance_m[is_safe] > 0), name


def test_extreme_shares_times_masks_and_budgets_are_harmless(sanitized, plain_rows, catalogs):
    export, program = sanitized
    name, image = next(iter(export.images.items()))
    rows = plain_rows(name, 8, BUDGET)
    rows[:, -1] = [np.nan, np.inf, -np.inf, 1.7e308, -1.7e308, 5e-324, 4e38, -0.0]  # asks for the throttles
    assert np.isin(program(rows, image).commands[:5], 0).all()
    rows[:, -2] = [np.nan, np.inf, -np.inf, 1.7e308, -1.7e308, 4e38, -0.5, 2]  # a degraded thruster's share
    assert program(rows, image).reason.tolist() == ["not_finite"] * 3 + ["unknown_mode"] * 5
    rows = plain_rows(name, 8, np.array([BUDGET] * 4 + [-1, -(2**31), 2**31 - 1, 1]))
    rows[:2, 8] = rows[2:4, 9] = 2.0**63, 2.0**64 - 2048  # thrusters that there are not
    found = program(rows, image)
    assert found.reason[:6].tolist() == ["unknown_mode"] * 4 + ["bad_budget"] * 2
    assert "refused" not in found.verdict[6:]


def test_loading_a_cut_image_reads_nothing_past_its_end(sanitized, tmp_path):
    export, program = sanitized
    content = next(iter(export.images.values())).read_bytes()
    (tmp_path / "queries").touch()
    for length in (1, 8, 19, 31, 32, 33, 1000, len(content) - 1):
        (tmp_path / "image").write_bytes(content[:length])
        assert program.run(*(tmp_path / each for each in ("image", "queries", "answers"))) == CUT_SHORT
