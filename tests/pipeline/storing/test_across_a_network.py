"""Builds into an S3 server, from a scheduler and two workers that are each in a network namespace."""

import pytest
from support.network.namespaces import run_apart, why_not


@pytest.mark.slow
def test_every_fault_ends_in_a_clean_builds_arrays_or_in_an_error_and_the_old_catalog(tmp_path, capfd):
    if reason := why_not():
        pytest.skip(reason)
    status = run_apart("support.network.trials", tmp_path, 3)
    said = capfd.readouterr()
    assert status == 0, said.out + said.err
    assert "3 builds killed: passed" in said.out
