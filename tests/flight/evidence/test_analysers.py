"""What Frama-C and cppcheck find. docs/methods/flight-evidence.md accounts for the rest."""

import csv
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from abortsafe.flight import export_c

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
# By scenario, the functions that have alarms, and of what kind.
LEFT = {
    "box": set(),
    "day": {
        *((name, "signed_overflow") for name in ("add_nonlinear", "first_inescapable", "fly_burn", "spend")),
        ("drift_bounds_by_separation", "mem_access"),
        ("column_of_row", "index_bound"),
    },
    "long_risk": {
        (name, kind)
        for kind, names in {
            "signed_overflow": "add_nonlinear fly_burn spend search box_the_rest box_risk half_space_risk "
            "trace thrust_fill_1",
            "mem_access": "abort_in_steps hold_steps weighed thrust_fill_1 gaussian_sources search note_pass "
            "box_the_rest sum_draws gaussian_covariance_kick nearest_with row_of_3_double",
            "index_bound": "trace point_covariance gaussian_sources column_of_row column_of_faces",
            "shift": "box_risk half_space_risk",
        }.items()
        for name in names.split()
    },
}
PROOFS = {
    "box": "trace bound_error refine add_obstacle between_samples list_burns carry_crc find_mode",
    "day": "add_nonlinear fly_burn zone_clearance mean_elements first_inescapable target_at",
    "long_risk": "weigh_risk accumulate box_the_rest half_space_risk box_risk safest_plane",
}
# Each fault is behind a choice of its own, so all else is analysed as if it were not there.
PLANTED = """
int any_int(void);
static void planted(int interval, double seen)
{
    int few[3] = {0};
    if (any_int()) few[interval] = 1;
    if (any_int()) few[0] = (int)seen;
}
"""


def needs(tool, package):
    return pytest.mark.skipif(shutil.which(tool) is None, reason=f"install {package}")


@pytest.fixture(scope="module", params=list(LEFT))
def analysis(request, catalogs, tmp_path_factory):
    """The name, the alarms, and each function's statements (reached, all), with two faults planted."""
    stored = catalogs(request.param).stored
    folder = tmp_path_factory.mktemp("eva") / "c"
    export_c(stored, folder, phase_stride=stored.scenario.horizon.phases // 2, max_failed=1, measure=False)
    path = folder / "abortsafe_clearance.inc"
    text, count = re.subn(r"( refine\([^{;]*\{)", r"\1 planted(interval, seen);", path.read_text())
    assert count == 1
    path.write_text(PLANTED + text)
    report = subprocess.check_output(
        ["sh", HERE / "eva" / "analyse.sh", folder], cwd=folder.parent, text=True
    )
    with (folder.parent / "alarms.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["status"] != "Considered valid"]
    counts = re.findall(r"(\w+): (\d+) stmts out of (\d+)", report)
    alarms = {(row["function"], row["property kind"]) for row in rows if row["status"] != "Valid"}
    return request.param, alarms, {name: (int(reached), int(whole)) for name, reached, whole in counts}


@needs("frama-c", "frama-c-base")
def test_the_value_analysis_finds_the_planted_faults_and_only_the_known_alarms(analysis):
    name, alarms, _ = analysis
    planted = {("planted", kind) for kind in ("index_bound", "is_nan_or_infinite", "float_to_int")}
    assert alarms == planted | LEFT[name]


@needs("frama-c", "frama-c-base")
def test_the_value_analysis_reaches_the_proofs(analysis):
    name, _, counts = analysis
    assert [each for each in PROOFS[name].split() if counts[each][0] < 0.5 * counts[each][1]] == []
    reached, whole = map(sum, zip(*counts.values(), strict=True))
    assert reached > max(2500, 0.85 * whole)


def cppcheck(folder):
    done = subprocess.run(["sh", HERE / "cppcheck.sh", folder], capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


@needs("cppcheck", "cppcheck")
@pytest.mark.parametrize(("code", "single"), [("linear", False), ("all", True)])
def test_cppcheck_finds_nothing(code, single, codes):
    assert cppcheck(codes(code, single).folder) == (0, "")


@needs("cppcheck", "cppcheck")
def test_cppcheck_finds_a_planted_fault(codes, tmp_path):
    folder = shutil.copytree(codes("linear", False).folder, tmp_path / "c")
    with (folder / "abortsafe_kernel.inc").open("a") as file:
        file.write("double planted(const Work *work) { return work->start.bound[6]; }\n")
    status, text = cppcheck(folder)
    assert status == 1 and "arrayIndexOutOfBounds" in text
