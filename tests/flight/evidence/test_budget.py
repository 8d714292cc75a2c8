"""The budget of work, against a count of the floating-point operations that the compiled C runs."""

import platform
import subprocess

import numpy as np
import pytest
from abortsafe.flight.export import DEFAULT_BUDGET
from support.flight_counted import CountedProgram, counting_assembly

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("cc"),
    pytest.mark.skipif(platform.machine() != "x86_64", reason="operations are counted in x86-64 assembly"),
]

COUNT = 60
KNOWN = """
#include <math.h>
#include <stdio.h>
extern long long operations;
int main(int count, char **arguments)
{
    double sum = count;
    float product = count;
    for (int at = 0; at < 1000 * count; at++) {
        sum = fabs(sum / 3 - sqrt(sum)) + sin(sum);
        product *= product < 5 ? 1.5f : 0.25f;
    }
    const long long counted = operations;
    return printf("%lld %f %f", counted, sum, product) < 0;
}
"""


def test_the_count_of_a_known_loop_is_exact(tmp_path):
    (tmp_path / "known.c").write_text(KNOWN)
    (tmp_path / "known.s").write_text(counting_assembly(tmp_path / "known.c"))
    subprocess.run(["cc", "known.s", "-lm", "-o", "known"], cwd=tmp_path, check=True)
    assert int(subprocess.check_output([tmp_path / "known"]).split()[0]) == 8 * 1000


@pytest.fixture(
    scope="module",
    params=[("linear", False), ("elements", True), ("jets", True), ("all", False)],
    ids=lambda each: each[0],
)
def counted(request, codes, plain_rows):
    """The export, its program, and by scenario: full answers, smaller budgets, and their answers."""
    export = codes(*request.param)
    program, rng, found = CountedProgram(export.folder), np.random.default_rng(3), {}
    for name, image in export.images.items():
        full = program(plain_rows(name, COUNT, 0), image)
        spent = np.maximum(full.spent, 2)
        # Shares of what a query needs run out in every stage. The last two are just too little, and enough.
        budgets = [np.ones(COUNT), *np.ceil(spent * rng.uniform(0, 1, (4, COUNT))), spent - 1, spent]
        rows = np.concatenate([plain_rows(name, COUNT, each) for each in budgets])
        found[name] = full, np.concatenate(budgets), program(rows, image)
    return export, program, found


def test_no_call_takes_more_operations_than_its_budget_and_the_stated_rest(
    counted, catalogs, extreme_queries
):
    export, program, found = counted
    beyond, most = export.stated.worst_operations - DEFAULT_BUDGET, 0
    for name, (full, budgets, limited) in found.items():
        extreme = program(extreme_queries(name).rows(catalogs(name).scenario, 500_000), export.images[name])
        assert np.all(limited.spent <= budgets), name
        # A call that has spent so much could have had just that budget.
        over = np.concatenate([each.metered - each.spent for each in (full, limited, extreme)])
        assert over.max() <= beyond, name
        most = max(most, over.max())
    assert most > beyond / 100


def test_the_dearest_queries_are_charged_enough_and_the_usual_one_not_far_too_much(counted):
    for name, (full, _, _) in counted[-1].items():
        dearest = np.argsort(full.spent)[-5:]
        assert full.metered[dearest].sum() <= full.spent[dearest].sum(), name
        assert np.median(full.spent / full.metered) < 10, name


def test_a_budget_changes_an_answer_only_to_undecided_for_want_of_work(counted):
    for name, (full, budgets, limited) in counted[-1].items():
        repeats = len(budgets) // COUNT
        ran_out = (limited.verdict == "undecided") & (limited.reason == "work_limit")
        assert "work_limit" not in full.reason, name
        assert ran_out.mean() > 0.4, name
        assert not ran_out[-COUNT:].any(), name
        for column in (
            "verdict",
            "reason",
            "firing",
            "end_s",
            "burns",
            "clearance_m",
            "risk",
            "zone",
            "time_s",
        ):
            expected = np.tile(getattr(full, column), repeats)
            np.testing.assert_array_equal(
                getattr(limited, column)[~ran_out], expected[~ran_out], f"{name}: {column}"
            )
