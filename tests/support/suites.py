"""Which cases of a parametrised test run in the quick suite."""

import pytest


def slow_except(cases, *quick):
    """Return the cases, with all but `quick` marked slow."""
    assert set(quick) <= set(cases)
    return [case if case in quick else pytest.param(case, marks=pytest.mark.slow) for case in cases]
