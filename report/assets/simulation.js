// The simulation's page: one run's path and history, and the distributions of a campaign.
"use strict";

(async () => {
  const { data } = Page;
  const { flight, phases, failure_s: failed, closest_s: closest } = data;
  const times = flight.times_s;
  const node = (id) => document.getElementById(id);
  const [BLUE, RED] = ["#0072b2", "#d55e00"];
  const PHASE_COLOURS = [BLUE, "#009e73", "#cc79a7", "#56b4e9", "#e69f00"];
  const [LABEL_PX, LETTER_PX] = [16, 8];
  const margin = { l: 60, r: 8, t: 8, b: 44 };
  const axis = (text, more) => ({ title: { text, standoff: 10 }, exponentformat: "none", zeroline: false, ...more });

  function pointAt(time) {
    const after = times.findIndex((other) => other > time);
    if (after < 1) return flight.points_m.at(after);
    const share = (time - times[after - 1]) / (times[after] - times[after - 1]);
    return flight.points_m[after].map((end, i) => share * end + (1 - share) * flight.points_m[after - 1][i]);
  }

  const between = (start, end) => [...times.keys()].filter((at) => start - 1e-3 <= times[at] && times[at] <= end + 1e-3);

  function stretch(name, start, end, color) {
    const rows = between(start, end);
    const text = rows.map((at) => `${name}, t = ${times[at].toFixed(0)} s`);
    return { name, mode: "lines", line: { color, width: 2 }, points: rows.map((at) => flight.points_m[at]), text };
  }

  function mark(name, point, symbol, color) {
    return { name, mode: "markers", points: [point], marker: { symbol, color, size: 11, line: { width: 1.5, color } } };
  }

  function curves() {
    const made = phases.map(({ name, start_s }, at) =>
      stretch(`phase ${at + 1}: ${name}`, start_s, Math.min(phases[at + 1]?.start_s ?? Infinity, failed ?? Infinity), PHASE_COLOURS[at % 5]),
    );
    if (failed !== null) made.push(stretch("after the failure", failed, Infinity, RED), mark("failure", pointAt(failed), "x-thin", "#000"));
    made.push(mark("start", flight.points_m[0], "circle", "#8a949f"), mark("goal", data.goal_m, "star-open", "#b07800"));
    if (closest !== null) made.push(mark(data.clearance_m ? "closest" : "entry", pointAt(closest), "diamond-open", Page.colour("unsafe")));
    return made;
  }

  /** Give each event, in order of time, the lowest row in which its name clears the one before. */
  function labelRows(events, secondsPerPixel) {
    const ends = [];
    return events.map(([name, time]) => {
      const free = ends.findIndex((end) => end <= time);
      const row = free < 0 ? ends.length : free;
      ends[row] = time + LETTER_PX * (name.length + 1) * secondsPerPixel;
      return row;
    });
  }

  function showHistory(span) {
    for (const button of spans) button.setAttribute("aria-pressed", button.dataset.span === span);
    const until = Math.max(1, span === "run" ? times.at(-1) : flight.events_end_s);
    const farthest = between(0, until).reduce((most, at) => Math.max(most, flight.clearance_m[at]), 1);
    const count = data.thrusters.length;
    const [upper, lower] = [340, Math.max(60, 24 * count)];
    const share = lower / (upper + lower);
    const line = { color: BLUE, width: 1.5, simplify: false };
    const traces = [
      { name: "clearance", x: times, y: flight.clearance_m, yaxis: "y3", mode: "lines", line },
      { name: "ΔV", x: times, y: flight.delta_v_mps, yaxis: "y2", mode: "lines", line },
    ];
    data.thrusters.forEach((name, index) => {
      const [levels, floor] = [flight.throttles[index] ?? [], count - 1 - index];
      traces.push({ x: [0, times.at(-1)], y: [floor, floor], mode: "lines", line: { width: 0 }, hoverinfo: "skip" });
      traces.push({
        x: times,
        y: levels.map((level) => floor + 0.85 * level),
        text: levels.map((level) => `${Page.label(name)}: ${(100 * level).toFixed(1)}%`),
        hoverinfo: "x+text",
        mode: "lines",
        line: { ...line, width: 1, shape: "hv" },
        fill: "tonexty",
        fillcolor: `${BLUE}66`,
      });
    });
    const events = phases.map(({ name, start_s }) => [name, start_s, Page.colour("faint")]);
    if (failed !== null) events.push(["failure", failed, RED]);
    const rows = labelRows(events, until / (node("history").clientWidth - 90));
    const top = 24 + LABEL_PX * Math.max(...rows);
    const layout = {
      margin: { ...margin, t: top },
      showlegend: false,
      xaxis: axis("time (s)", { range: [0, until], hoverformat: ".1f" }),
      yaxis: axis("throttle", {
        domain: [0, share],
        range: [-0.1, count],
        tickvals: data.thrusters.map((_, index) => count - 0.6 - index),
        ticktext: data.thrusters.map(Page.label),
        automargin: true,
        showgrid: false,
        fixedrange: true,
      }),
      yaxis2: axis("ΔV (m/s)", { domain: [share + 0.04, share + 0.42 * (1 - share)], rangemode: "tozero" }),
      yaxis3: axis("clearance (m)", { domain: [share + 0.5 * (1 - share), 1], range: [0, 1.05 * farthest], zeroline: true, automargin: true }),
      shapes: events.map(([, x, color]) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color, width: 1, dash: "dash" } })),
      annotations: events.map(([name, x, color], at) => ({
        ...{ text: Page.label(name), font: { color }, showarrow: false },
        ...{ x, xanchor: "left", y: 1, yref: "paper", yanchor: "bottom", yshift: LABEL_PX * rows[at] },
      })),
    };
    node("history").style.height = `${upper + lower + top + margin.b}px`;
    return Page.plot(node("history"), traces, layout);
  }

  function showCampaign() {
    const runs = data.runs.map(([failure, clearance, cost], run) => ({ run, failure, clearance, cost }));
    const withFailure = runs.filter(({ failure }) => failure !== null);
    const groups = [["no failure", runs.filter(({ failure }) => failure === null), BLUE], ["failure", withFailure, RED]];
    const legend = { orientation: "h", y: 1, yanchor: "bottom" };
    const histogram = (id, key, title, start) =>
      Page.plot(
        node(id),
        groups.map(([name, members, color]) => ({ type: "histogram", name, x: members.map((run) => run[key]), marker: { color }, nbinsx: 40, xbins: { start } })),
        { margin, legend, showlegend: true, barmode: "stack", xaxis: axis(title, { rangemode: "tozero" }), yaxis: axis("runs") },
      );
    const dots = (name, members, marker) => ({
      ...{ name, marker, mode: "markers", hoverinfo: "x+y+text" },
      x: members.map(({ failure }) => failure),
      y: members.map(({ clearance }) => clearance),
      text: members.map(({ run }) => `run ${run}`),
    });
    const points = [
      dots("stayed out", withFailure.filter(({ clearance }) => clearance !== 0), { color: RED, size: 4, opacity: 0.6 }),
      dots("entered a zone", withFailure.filter(({ clearance }) => clearance === 0), { color: Page.colour("unsafe"), size: 8, symbol: "x" }),
    ];
    const axes = { xaxis: axis("time of the failure (s)"), yaxis: axis("clearance (m)", { rangemode: "tozero", zeroline: true }) };
    return Promise.all([
      Page.plot(node("scatter"), points, { margin, legend, showlegend: true, ...axes }),
      histogram("clearances", "clearance", "clearance (m)", 0),
      histogram("costs", "cost", "ΔV (m/s)", 0),
    ]);
  }

  const scene = new Scene(data.scene, node("plane"), node("space"));
  if (!scene.hasWebGL) node("space-title").textContent = "Seen from above (the 3-D view needs WebGL)";
  const nearest = pointAt(closest ?? times.at(-1));
  const approach = [...between(0, failed ?? Infinity).map((at) => flight.points_m[at]), nearest, data.goal_m];
  const shown = { near: [nearest, data.goal_m], approach, path: [...flight.points_m, data.goal_m] };
  const buttons = document.querySelectorAll("[data-fit]");
  const spans = document.querySelectorAll("[data-span]");
  let fittings = 0;

  async function fit(choice) {
    for (const button of buttons) button.setAttribute("aria-pressed", button.dataset.fit === choice);
    const view = { box: scene.box(shown[choice]), revision: ++fittings };
    await scene.draw(curves(), view, view);
  }

  for (const button of buttons) button.onclick = () => fit(button.dataset.fit);
  for (const button of spans) button.onclick = () => showHistory(button.dataset.span);
  // A long drift would squeeze all the burns into the first pixels.
  const span = times.at(-1) > 4 * flight.events_end_s ? "events" : "run";
  await Promise.all([fit("approach"), showHistory(span), node("scatter") && showCampaign()]);
  document.body.setAttribute("aria-busy", false);
})();
