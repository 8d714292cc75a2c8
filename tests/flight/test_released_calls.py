"""The functions and types of version 0.2.0, through a program that was written for them."""

import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
from support.flight_code import DRIVER, REASONS, VERDICTS, closing_from_below, varied_queries

pytestmark = pytest.mark.slow

COLUMNS = ("verdict", "reason", "start_s", "end_s", "firing", "clearance_m", "zone", "time_s")


@pytest.fixture
def released(cc, exports, tmp_path):
    def make(*choice):
        folder, driver = exports(*choice), DRIVER.parents[1] / "flight" / "driver.c"
        sources = driver, folder / "abortsafe_lookup.c"
        subprocess.run([*cc, f"-I{folder}", *sources, "-lm", "-o", tmp_path / "run"], check=True)

        def ask(states, phases, masks, by_time=False):
            rows = np.column_stack([states, phases, masks, np.full(len(masks), by_time)]).astype(float)
            output = np.frombuffer(subprocess.check_output([tmp_path / "run"], input=rows.tobytes()))
            found = SimpleNamespace(**dict(zip(COLUMNS, output.reshape(len(rows), -1).T, strict=False)))
            found.verdict, found.reason = (
                VERDICTS[found.verdict.astype(int)],
                REASONS[found.reason.astype(int)],
            )
            return found

        return ask

    return make


def short_rows(asked, scenario):
    return asked.states, asked.phases, asked.rows(scenario)[:, 8], asked.by_time


@pytest.mark.parametrize("seed", [1, 2])
def test_they_give_pythons_burn_by_time_and_by_anomaly(seed, catalogs, released):
    catalog = catalogs("two_orbits")
    asked, names = varied_queries(catalog, 300, seed), catalog.scenario.chaser.names
    found, answers = released("two_orbits")(*short_rows(asked, catalog.scenario)), asked.in_python(catalog)
    np.testing.assert_array_equal(found.verdict, answers.verdicts)
    burns = [each.abort[0] for each in answers if each.abort]
    assert len(burns) > 50
    np.testing.assert_array_equal(
        np.column_stack([found.start_s, found.end_s, found.firing])[found.firing > 0],
        [(burn.start_s, burn.end_s, sum(1 << names.index(name) for name in burn.throttle)) for burn in burns],
    )


def test_single_precision_refuses_a_time_that_rounds_into_the_window(catalogs, released):
    window_s = catalogs("two_orbits").scenario.target.track.duration_s
    times_s, states = (
        [window_s - 1, -0.01, window_s + 1e-4, 1e30, np.nan],
        np.tile([0, 0, 900, 0, 0, 3], (5, 1)),
    )
    found = released("two_orbits", True, 2)(states, times_s, np.zeros(5), by_time=True)
    assert (found.verdict == "refused").tolist() == [False, True, True, True, True]
    assert found.reason[1:].tolist() == ["bad_phase"] * 3 + ["not_finite"]


@pytest.mark.parametrize("single", [False, True])
def test_bad_queries_get_a_reason_and_no_abort(single, released):
    clear = np.array([0.0, 0.0, 900.0, 0.0, 0.0, 3.0])
    cases = [(clear, 10.0, 0, "safe", "none")]
    for at in range(6):
        for value in (np.nan, np.inf, -np.inf):
            cases += [(np.where(np.arange(6) == at, value, clear), 10.0, 0, "refused", "not_finite")]
        cases += [(np.where(np.arange(6) == at, -3e38, clear), 10.0, 0, "undecided", "out_of_range")]
    cases += [(clear, value, 0, "refused", "not_finite") for value in (np.nan, np.inf)]
    cases += [(clear, -721.0, 0, "refused", "bad_phase")]
    cases += [(clear, 10.0, mask, "refused", "unknown_mode") for mask in (0b111, 1 << 5, 1 << 63)]
    states, anomalies, masks, verdicts, reasons = zip(*cases, strict=True)
    found = released("shapes", single)(np.array(states), anomalies, masks)
    assert (tuple(found.verdict), tuple(found.reason)) == (verdicts, reasons)
    assert not np.any([found.firing[1:], found.end_s[1:], found.clearance_m[1:], found.zone[1:] + 1])


def test_an_abort_of_two_burns_is_never_given_as_its_first_alone(catalogs, released):
    catalog = catalogs("corridor")
    asked = closing_from_below()
    # The program takes every throttle to be 0 or 1.
    first_burns = [each.abort[0].throttle if each.abort else {} for each in asked.in_python(catalog)]
    asked = asked.pick(np.array([{*each.values()} <= {1.0} for each in first_burns]))
    answers = asked.in_python(catalog)
    several = np.array([len(each.abort or ()) > 1 for each in answers])
    found = released("corridor")(*short_rows(asked, catalog.scenario))
    assert 0 < several.sum() < len(several)
    np.testing.assert_array_equal(found.reason == "needs_burns", several)
    np.testing.assert_array_equal(found.verdict, np.where(several, "undecided", answers.verdicts))


RELEASED_MACROS = """
SINGLE DATED VALID_UNTIL_S WINDOW_START WINDOW_S THRUSTERS PARTIAL_THROTTLES ZONES MODES ABORTS LENGTHS CELLS
SAMPLES IMPULSES ROW PUSHES MOST_FACES OBSTACLES PLANE_LIMIT OPERATIONS_ONCE OPERATIONS_EACH_ABORT
OPERATIONS_EACH_PROOF OPERATIONS_EACH_PLANE OPERATIONS_NOT_SAFE WORST_OPERATIONS
"""
RELEASED_TYPES_AND_DATA = "real verdict reason answer motion work thruster_names zone_names"


def test_every_released_name_is_still_declared(cc, exports, tmp_path):
    names = [f"ABORTSAFE_{each}" for each in RELEASED_MACROS.split()]
    names += [f"abortsafe_{each}" for each in RELEASED_TYPES_AND_DATA.split()]
    sizes = ", ".join(f"sizeof({name})" for name in names)
    (tmp_path / "names.c").write_text(f'#include "abortsafe_lookup.h"\nconst size_t sizes[] = {{{sizes}}};\n')
    command = [*cc, f"-I{exports('two_orbits')}", "-c", "names.c"]
    assert subprocess.run(command, cwd=tmp_path).returncode == 0
