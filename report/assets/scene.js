// Zones and paths, to scale, in the orbit plane and in space. Points come in as Hill [x, y, z].
"use strict";

class Scene {
  /** `data` is what scene_data returned. Without WebGL, `space` shows the view from above. */
  constructor(data, plane, space) {
    Object.assign(this, data, { plane, space });
    const canvas = document.createElement("canvas");
    this.hasWebGL = Boolean(canvas.getContext("webgl"));
  }

  /** Return the box [[low, high], ...] round some points and the zones, with room to spare. */
  box(points, zones = this.zones) {
    const all = [...zones.flatMap((zone) => zone.vertices), ...points];
    const ends = [0, 1, 2].map((axis) =>
      all.reduce(([low, high], p) => [Math.min(low, p[axis]), Math.max(high, p[axis])], [Infinity, -Infinity]),
    );
    const room = 0.08 * Math.max(...ends.map(([low, high]) => high - low));
    return ends.map(([low, high]) => [low - room, high + room]);
  }

  /**
   * Draw `curves`, each {name, points, mode, line, marker, text}. Each view is framed by {box, revision}:
   * the user's zoom lasts until the revision changes.
   */
  draw(curves, plane, space) {
    const [inPlane, inSpace] = [plane, space].map(({ box }) => [...curves, ...this.specks(box)]);
    return Promise.all([
      this.flat(this.plane, "side", 0, inPlane, plane),
      this.hasWebGL ? this.solid(inSpace, space) : this.flat(this.space, "top", 2, inSpace, space),
    ]);
  }

  /** Return a labelled marker for each place with zones that are too small to see in a box. */
  specks(box) {
    const width = (ends) => Math.max(...ends.map(([low, high]) => high - low));
    const places = [];
    for (const { name, vertices } of this.zones) {
      const ends = [0, 1, 2].map((axis) => [Math.min, Math.max].map((end) => end(...vertices.map((p) => p[axis]))));
      if (width(ends) > 0.015 * width(box)) continue;
      const point = ends.map(([low, high]) => (low + high) / 2);
      const same = places.find((place) => place.point.every((at, axis) => Math.abs(at - point[axis]) < 0.03 * width(box)));
      if (same) same.names.push(name);
      else places.push({ point, names: [name] });
    }
    return places.map(({ point, names }) => {
      const text = names.length > 2 ? `${names[0]} and ${names.length - 1} more` : names.join(", ");
      const marker = { color: "#b07800", size: 18, symbol: "square-open", line: { width: 2 } };
      const side = 2 * point[1] > box[1][0] + box[1][1] ? "left" : "right";
      return { name: `place of ${text}`, mode: "markers+text", marker, points: [point], text: [text], labelled: `top ${side}` };
    });
  }

  flat(node, view, up, curves, { box, revision }) {
    const traces = this.zones.flatMap((zone) => {
      const shape = (corners, name) => ({
        x: corners.map((corner) => this.axes[1].sign * corner[0]),
        y: corners.map((corner) => this.axes[up].sign * corner[1]),
        name: Page.label(name),
        text: Page.label(name),
        hoverinfo: "text",
        mode: "lines",
      });
      const line = { color: "#444c56", width: 1 };
      // A zone that counts only for a time is left hollow, since a safe path may lie in it.
      const look = zone.timed ? { line: { ...line, dash: "dash" } } : { line, fill: "toself", fillcolor: "#444c5633" };
      const parts = [{ ...shape(zone.outline[view], zone.label), ...look }];
      if (zone.margin[view]) {
        parts.push({ ...shape(zone.margin[view], `margin of ${zone.name}`), line: { ...line, dash: "dot" }, showlegend: false });
      }
      if (zone.corridor) {
        parts.push({ ...shape(zone.corridor.outline[view], `corridor through ${zone.name}`), line, fill: "toself", fillcolor: "#ffffffd9" });
      }
      return parts;
    });
    for (const curve of curves) {
      traces.push({ ...this.trace(curve), x: this.along(curve.points, 1), y: this.along(curve.points, up) });
    }
    const listed = traces.filter(({ showlegend }) => showlegend !== false);
    const widest = 50 + 6.5 * Math.max(...listed.map(({ name }) => name.length)); // in pixels
    const legendRows = Math.ceil(listed.length / (2 * widest > node.clientWidth - 70 ? 1 : 2));
    const layout = {
      xaxis: this.axis(1, box),
      yaxis: { ...this.axis(up, box), automargin: true, scaleanchor: "x", scaleratio: 1 },
      margin: { l: 60, r: 8, t: 28, b: 54 + 19 * Math.max(legendRows, 2) },
      legend: { orientation: "h", yref: "container", y: 0, yanchor: "bottom" },
      uirevision: revision,
    };
    return Page.plot(node, traces, layout, ["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]);
  }

  solid(curves, { box: tight, revision }) {
    // The ticks of a very short axis would lie on each other.
    const least = 0.3 * Math.max(...tight.map(([low, high]) => high - low));
    const box = tight.map(([low, high]) => [-1, 1].map((side) => (low + high + side * Math.max(high - low, least)) / 2));
    const place = (points) => ({ x: this.along(points, 1), y: this.along(points, 2), z: this.along(points, 0) });
    const mesh = ({ vertices, triangles }, name, color, opacity) => ({
      type: "mesh3d",
      ...place(vertices),
      ...Object.fromEntries(["i", "j", "k"].map((key, at) => [key, triangles.map((corners) => corners[at])])),
      name: Page.label(name),
      text: Page.label(name),
      hoverinfo: "text",
      showlegend: true,
      color,
      opacity,
      lighting: { ambient: 1, diffuse: 0, specular: 0 },
    });
    const traces = this.zones.flatMap((zone) => [
      mesh(zone, zone.label, "#6b7683", zone.timed ? 0.08 : 0.3),
      ...(zone.corridor ? [mesh(zone.corridor, `corridor through ${zone.name}`, "#009e73", 0.3)] : []),
    ]);
    for (const curve of curves) {
      // Dashes in WebGL stretch with the whole path, and their gaps could hide a crossing.
      const line = { color: curve.line?.color, width: 2 * (curve.line?.width ?? 1) };
      const marker = { color: curve.marker?.color, size: 0.5 * (curve.marker?.size ?? 6) };
      traces.push({ ...this.trace(curve), ...place(curve.points), type: "scatter3d", line, marker });
    }
    const sizes = box.map(([low, high]) => high - low);
    // In a wide panel, a long approach may take more room than a tall or deep one.
    const room = Math.min(3.4, (1.4 * this.space.clientWidth) / this.space.clientHeight);
    const unit = Math.max(sizes[0] / 1.05, sizes[1] / room, sizes[2] / 1.05);
    const [z, x, y] = sizes.map((size) => size / unit);
    const axis = (index, length) => ({
      ...this.axis(index, box),
      // A short axis has room only for its letter and its unit.
      ...(length < 0.8 && { title: { text: this.axes[index].label.replace(/,.* \(/, " (") } }),
      nticks: Math.ceil(2 + 2 * length),
      tickangle: 0,
      tickfont: { size: 10 },
    });
    const scene = {
      xaxis: axis(1, x),
      yaxis: axis(2, y),
      zaxis: axis(0, z),
      aspectmode: "manual",
      aspectratio: { x, y, z },
      camera: { eye: { x: -0.9, y: -2.6, z: 1.6 }, center: { x: 0, y: 0, z: -0.05 }, projection: { type: "orthographic" } },
      uirevision: revision,
    };
    // A long legend would cover the scene, and the plane's has the same colours.
    const showlegend = traces.filter((trace) => trace.showlegend !== false).length <= 8;
    const layout = { scene, margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend, legend: { x: 0, y: 1 } };
    return Page.plot(this.space, traces, layout, ["tableRotation", "pan3d", "resetCameraLastSave3d", "toImage"]);
  }

  trace({ name, mode, line = {}, marker = {}, text, labelled }) {
    const hover = text ? text.map(Page.label) : Page.label(name);
    const label = labelled && { textposition: labelled, showlegend: false };
    return { name: Page.label(name), uid: name.replace(/\W/g, ""), mode, line, marker, text: hover, hoverinfo: "x+y+z+text", ...label };
  }

  along(points, axis) {
    return points.map((point) => this.axes[axis].sign * point[axis]);
  }

  /** An axis that the frame reverses runs backwards, so that up stays up. */
  axis(index, box) {
    const { label, sign } = this.axes[index];
    const range = box[index].map((end) => sign * end);
    return { title: { text: label, standoff: 8 }, range, exponentformat: "none", hoverformat: ".1f", zerolinecolor: "#b8c0c9" };
  }
}
