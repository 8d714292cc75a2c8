"""What a chained-sets plan says and shows."""

import numpy as np

from ...base import Floats
from ...sets import Polytope, Zone
from ...sets.faces import zone_faces
from ...sets.zone_shape import ZoneShape
from ..plan import Chart, Fact, Series
from .admissible import quantile
from .net import Net
from .problem import NetDesign
from .route import Route


def guarantee(design: NetDesign) -> str:
    chance = f"the chance of entering a zone, leaving the box or saturating is at most {design.risk:g}"
    if design.risk_per == "flight":
        span = f"under the switching law, {chance} over all of the first {design.steps * design.step_s:g} s"
    else:
        span = f"while a set-point is held, {chance} in each step; over the flight it may be far higher"
    return f"at every instant, in linear motion, with a settled observer and no failure: {span}"


def facts(
    net: Net, route: Route, switches_s: Floats, clearance_m: float | None, steps: int
) -> tuple[Fact, ...]:
    design, loop, sigmas, nodes = net.design, net.loop, quantile(net.design), len(net.nodes_m)
    chain = [
        {"t_s": time_s, "position_m": place_m}
        for time_s, place_m in zip(switches_s.tolist(), route.setpoints_m.tolist(), strict=True)
    ]
    places = " -> ".join("({:g}, {:g}, {:g})".format(*place_m) for place_m in route.setpoints_m + 0.0)
    jitter = np.sqrt(np.trace(loop.feedback_gain @ loop.estimate_covariance @ loop.feedback_gain.T))
    noise_mps, room_m = float(jitter * steps * design.step_s), _room_m(net)
    scatter_m = loop.scatter[0]
    rows = (
        Fact("setpoints", chain, "set-points", f"{places} m"),
        Fact("net", {"nodes": nodes, "links": route.links}, "net", f"{nodes:,} nodes, {route.links:,} links"),
        Fact(
            "path_weight_mps",
            route.weight_mps,
            "path weight",
            f"{route.weight_mps:.4f} m/s, stopping at each",
        ),
        Fact("noise_delta_v_mps", noise_mps, "noise", f"its feedback alone takes about {noise_mps:.3f} m/s"),
        Fact("scatter_m", scatter_m, "scatter at the goal", f"{scatter_m:.3g} m, root mean square"),
        Fact("risk", design.risk, "risk", f"{design.risk:g}"),
        Fact("risk_per", design.risk_per, "risk is for", f"each {design.risk_per}"),
        Fact("sigmas", sigmas, "room for noise", f"{sigmas:.2f} sigma, up to {room_m:.3g} m"),
    )
    if clearance_m is None:
        return rows
    return (*rows, Fact("clearance_m", clearance_m, "clearance", f"{clearance_m:,.2f} m without noise"))


def _room_m(net: Net) -> float:
    return float(net.sets.tail_tightening[net.sets.limit_normal[:, :3].any(axis=1)].max())


def charts(net: Net, route: Route, times_s: Floats, states: Floats, pushes: Floats) -> tuple[Chart, ...]:
    design, minutes, places_m = net.design, times_s / 60, states[:, :3]
    ends, drawn = minutes[[0, -1]], []
    chain_m = np.vstack([places_m[0], route.setpoints_m])
    for title, up, label in (("in the plane", 0, "radial, x (m)"), ("from above", 2, "orbit normal, z (m)")):
        series = (
            Series("plan", places_m[:, 1], places_m[:, up]),
            Series("set-points", chain_m[1:, 1], chain_m[1:, up], "points"),
            Series("links", chain_m[:, 1], chain_m[:, up], "dashed"),
        )
        drawn.append(Chart(f"The chain, {title}", "along-track, y (m)", label, series, "equal"))
    if design.zones:
        gaps = [
            Series(
                zone.name, minutes, ZoneShape(zone).gap_m(places_m, places_m, 0 * places_m) - zone.margin_m
            )
            for zone in design.zones
        ]
        room = Series("most room for noise", ends, np.full(2, _room_m(net)), "dashed")
        drawn.append(Chart("Clearance", "time (min)", "distance beyond the margin (m)", (*gaps, room)))
        closest = int(np.argmin([gap.y.min() for gap in gaps]))
        drawn.append(_closest_pass(design.zones[closest], states, gaps[closest].y))
    most = design.max_acceleration_mps2 * np.array([1, 1, np.nan, -1, -1])
    thrust = [Series(axis, minutes, 1e3 * pushes[:, k]) for k, axis in enumerate("xyz")]
    limit = Series("limit", ends[[0, 1, 1, 0, 1]], 1e3 * most, "dashed")
    return (*drawn, Chart("Thrust", "time (min)", "acceleration (mm/s²)", (*thrust, limit)))


def _closest_pass(zone: Zone, states: Floats, gaps_m: Floats) -> Chart:
    """Cut the zone in the plane of the nearest state's velocity and of the way to the zone.

    In a shadow of the whole zone, a path that goes round it seems to go through.
    """
    nearest, faces = states[gaps_m.argmin()], zone_faces([zone])
    away = ZoneShape(zone).direction(nearest[None, :3], np.zeros((1, 3)))[0]
    along = np.linalg.qr(np.column_stack([away, nearest[3:]]))[0][:, 1]
    plane = np.column_stack([along * np.copysign(1, along @ nearest[3:]), away])
    path_m = (states[:, :3] - nearest[:3]) @ plane
    series = [Series("plan, projected", *path_m.T), Series("nearest", np.zeros(1), np.zeros(1), "points")]
    reach_m = np.full(2, max(np.abs(path_m).max(), 2 * (gaps_m.min() + zone.margin_m)))
    cut = Polytope(faces.normal, faces.outer_m).preimage(plane, nearest[:3])
    if len(corners := cut.intersection(Polytope.box(-reach_m, reach_m)).vertices()):
        x, y = (corners - corners.mean(axis=0)).T
        series.append(Series("the zone, cut", *corners[np.arctan2(y, x).argsort()].T, style="area"))
    title = f"Closest pass: {zone.name}"
    return Chart(title, "along the path (m)", "away from the zone (m)", tuple(series), "equal")
