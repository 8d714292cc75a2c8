"""Plots drawn into a caller's own axes."""

from pathlib import Path

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.online import open_element_catalog
from abortsafe.pipeline import Cluster, build_catalog
from abortsafe.report import plot_element_sets, plot_sets
from matplotlib.figure import Figure
from support.small_scenarios import small_scenario


def test_given_axes_get_the_same_sets_and_the_caution():
    catalog, figure = build_catalog(small_scenario(2), cluster=Cluster()), Figure()
    other, ax = figure.subplots(1, 2)
    assert plot_sets(catalog, ax=ax) is figure
    own = plot_sets(catalog, failed=[["A", "B", "C"]]).axes[0]
    assert ax.get_title() == own.get_title() == "All thrusters failed"
    for found, expected in zip(ax.collections[0].get_paths(), own.collections[0].get_paths(), strict=True):
        np.testing.assert_array_equal(found.vertices, expected.vertices)
    assert "not thereby safe" in " ".join(ax.texts[-1].get_text().split())
    assert not other.has_data()
    with pytest.raises(InputError, match="found 1 axes for 2 panels"):
        plot_sets(catalog, failed=[[], ["A"]], ax=ax)
    with pytest.raises(InputError, match="ax: give Matplotlib axes"):
        plot_sets(catalog, ax=figure)


def test_element_sets_take_two_axes():
    figure = Figure()
    axes = figure.subplots(1, 2)
    with open_element_catalog(Path(__file__).parents[1] / "fixtures/elements.h5") as catalog:
        assert plot_element_sets(catalog, ax=axes) is figure
        with pytest.raises(InputError, match="found 1 axes for 2 panels"):
            plot_element_sets(catalog, ax=axes[0])
    assert all(each.has_data() for each in axes)
