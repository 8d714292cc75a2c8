import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.catalogs import ReachSets, StoredCatalog
from abortsafe.pipeline import Cluster, build_catalog
from abortsafe.report import View, plot_sets
from abortsafe.sets import Polytope, Zone
from pytest import approx
from scipy.optimize import linprog
from support.small_scenarios import small_scenario

ZONE = Zone(r"_$\frac$ <b>", "box", (20.0, 30.0, 25.0), center_m=(5.0, 10.0, 0.0))
DIRECTIONS = np.array([[1.0, 0.0], [0.6, 0.8], [-0.8, 0.6], [0.0, -1.0]])


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    path = tmp_path_factory.mktemp("plots") / "small.h5"
    scenario = small_scenario(4, name="$x^$", zones=(ZONE,))
    with StoredCatalog(build_catalog(scenario, path, cluster=Cluster())) as stored:
        yield stored


def polygons(figure):
    """The first panel's, earliest first."""
    return [path.vertices for path in figure.axes[0].collections[0].get_paths()][::-1]


@pytest.mark.slow
@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")])
def test_each_format_is_written_although_names_look_like_mathematics(catalog, tmp_path, suffix, start):
    figure = plot_sets(catalog, tmp_path / f"a.{suffix}", failed=[["A"]])
    assert (tmp_path / f"a.{suffix}").read_bytes().startswith(start)
    assert [text.get_text() for text in figure.axes[0].get_legend().get_texts()] == [ZONE.name]


def test_the_default_runs_from_fewest_failures_to_most_and_states_its_speed(catalog):
    figure = plot_sets(catalog)
    panels = figure.axes[:-1]
    titles = ["All thrusters work", "Failed: A", "Only A works", "All thrusters failed"]
    assert [axes.get_title() for axes in panels] == titles
    labels = {(axes.get_xlabel(), axes.get_ylabel(), axes.get_aspect()) for axes in panels}
    assert labels == {("y, along-track (m)", "x, radial (m)", 1.0)}
    assert "no faster than 0.6 m/s" in figure.get_supxlabel()
    outline = panels[0].patches[0].get_xy()
    assert [*outline.min(axis=0), *outline.max(axis=0)] == approx([-20, -15, 40, 25])


def test_an_lvlh_slice_is_the_hill_set_in_those_axes(catalog):
    view = View(frame="lvlh", through=[99, 4.0, 99, 0.3, 0.05, -0.1])
    drawn = polygons(plot_sets(catalog, failed=[["B", "C"]], view=view))
    assert len(drawn) > 2
    for corners, each in zip(drawn, ReachSets(catalog).at(0, ["B", "C"]), strict=True):
        states = np.array([[-down, along, -4.0, 0.1, 0.3, -0.05] for along, down in corners])
        slack = np.sort(each.region.b - states @ each.region.A.T, axis=1)
        assert slack[:, :2] == approx(0, abs=1e-6)  # a corner lies on two faces, and outside none


@pytest.mark.parametrize(("plane", "axes"), [(("y", "x"), [1, 0]), (("z", "vy"), [2, 4])])
def test_a_projection_lies_between_those_of_two_polytopes_round_the_speed_limit(catalog, plane, axes):
    normals = np.random.default_rng(0).normal(size=(600, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    radius = np.linalg.norm(Polytope(normals, np.ones(600)).vertices(), axis=1).max()
    corners = polygons(plot_sets(catalog, failed=[["A"]], view=View(plane, max_speed_mps=0.7)))[-1]
    region = ReachSets(catalog).at(0, ["A"])[-1].region
    A = np.vstack([region.A, np.pad(normals, ((0, 0), (3, 0)))])
    for direction in DIRECTIONS:
        low, high = (
            -linprog(
                -direction @ np.eye(6)[axes], A, np.append(region.b, [speed] * 600), bounds=(None, None)
            ).fun
            for speed in (0.699 / radius, 0.7)
        )
        assert low <= (corners @ direction).max() <= high + 1e-9


def test_under_a_velocity_bound_the_whole_set_is_projected(catalog):
    corners = polygons(plot_sets(catalog, failed=[["A"]], velocity_bound_mps=2.0))[-1]
    region = ReachSets(catalog, velocity_bound_mps=2.0).at(0, ["A"])[-1].region
    assert (corners @ DIRECTIONS.T).max(axis=0) == approx(region.support(DIRECTIONS @ np.eye(6)[[1, 0]]))


def test_a_plane_that_misses_everything_says_so(catalog, tmp_path):
    figure = plot_sets(catalog, tmp_path / "a.png", kind="passive", view=View(through=[0, 0, 900, 0, 0, 0]))
    assert [text.get_text() for text in figure.axes[0].texts] == ["no set meets this plane"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"plane": ["x", "x"]}, "name two of"),
        ({"plane": ["x", "w"]}, "name two of"),
        ({"through": [0, 0, 0, 0, 0, np.nan]}, "finite"),
        ({"through": [0] * 6, "max_speed_mps": 1}, "only for a projection"),
        ({"max_speed_mps": 0}, "above zero"),
    ],
)
def test_a_bad_view_names_its_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        View(**options)
