"""Verdicts against labelled collision courses. benchmarks/reference_states.py runs the whole campaign."""

from dataclasses import replace

import numpy as np
import pytest
from abortsafe.inputs import load_scenario
from abortsafe.online import open_catalog
from abortsafe.pipeline import Cluster, build_catalog
from oracles.replay import World, fresh_cases, reference_cases, tightest

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def scenario(shared):
    return load_scenario(shared / "cases/eccentric.toml")


@pytest.fixture(scope="module")
def linear(scenario, tmp_path_factory):
    path = tmp_path_factory.mktemp("reference") / "linear.h5"
    with open_catalog(build_catalog(scenario, path, cluster=Cluster())) as catalog:
        yield catalog


@pytest.fixture(scope="module")
def j2(scenario, tmp_path_factory):
    path = tmp_path_factory.mktemp("reference") / "j2.h5"
    with open_catalog(build_catalog(replace(scenario, model="j2"), path, cluster=Cluster())) as catalog:
        yield catalog


@pytest.fixture(scope="module")
def reference(scenario, shared):
    return reference_cases(World(scenario), shared / "cases/eccentric_states.csv")


@pytest.fixture(scope="module")
def fresh(scenario):
    return fresh_cases(scenario, np.random.default_rng(0), phases=6, each=40)


@pytest.fixture(params=["reference", "fresh"])
def labelled(request):
    return request.getfixturevalue(request.param)


def ratios_in(scenario, cases, answers):
    return World(scenario, grid_s=0.25).clearance_ratios(cases, answers, np.random.default_rng(0))


def test_the_catalog_alone_proves_most_states_and_contradicts_no_label(linear, labelled):
    cases, labels = labelled
    verdicts = cases.ask(linear).verdicts
    escapes, doomed = verdicts[labels == "escapes"], verdicts[labels == "doomed"]
    assert "unsafe" not in escapes
    assert "safe" not in doomed
    assert np.mean(escapes == "safe") >= 0.99
    assert np.mean(doomed == "unsafe") >= 0.70


def test_the_exact_search_proves_nearly_all_and_contradicts_no_label(linear, labelled):
    cases, labels = labelled
    verdicts = cases.ask(linear, exact=True, time_limit_s=3.0).verdicts
    escapes, doomed = verdicts[labels == "escapes"], verdicts[labels == "doomed"]
    assert "unsafe" not in escapes
    assert "safe" not in doomed
    assert np.mean(escapes == "safe") >= 0.999
    assert np.mean(doomed == "unsafe") >= 0.95


def test_the_labels_catch_a_lookup_that_ignores_failures(linear, labelled):
    cases, labels = labelled
    healthy = cases._replace(failed=[()] * len(labels))
    assert "safe" in healthy.ask(linear).verdicts[labels == "doomed"]


def test_the_tightest_aborts_keep_their_clearance(linear, labelled):
    cases, _ = labelled
    assert ratios_in(linear.scenario, *tightest(cases, cases.ask(linear))).min() >= 1


def test_with_j2_most_escapes_are_still_proved_and_keep_their_clearance(j2, labelled):
    cases, labels = labelled
    answers = cases.ask(j2)
    assert np.mean(answers.verdicts[labels == "escapes"] == "safe") >= 0.95
    assert ratios_in(j2.scenario, *tightest(cases, answers)).min() >= 1


def test_the_linear_models_aborts_lose_clearance_with_j2(linear, j2, reference):
    cases, _ = reference
    assert ratios_in(j2.scenario, *tightest(cases, cases.ask(linear), 0.03)).min() < 0.9
