"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const AXES = [...data.axes];
const MARGIN = { left: 52, right: 12, top: 8, bottom: 38 };
const PAGE = 952;
const COLOURS = ["#0072b2", "#d55e00", "#009e73"];

// ---- Elements ----

function add(parent, name, attributes = {}, text = "") {
  const drawn = name === "svg" || parent instanceof SVGElement;
  const element = drawn ? document.createElementNS("http://www.w3.org/2000/svg", name) : document.createElement(name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return parent.appendChild(element);
}

async function unpack(text) {
  const packed = new Blob([Uint8Array.from(atob(text), (c) => c.charCodeAt(0))]);
  return new Uint8Array(await new Response(packed.stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer());
}

function round(value, step) {
  return value.toFixed(Math.min(20, Math.max(0, Math.ceil(-Math.log10(step) - 1e-9))));
}

/** At most that many steps, and at least 0.4 times as many. */
function ticks(lo, hi, most) {
  const rough = (hi - lo) / Math.max(most, 1), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough), found = [];
  for (let i = Math.ceil(lo / step - 1e-6); i * step <= hi + 1e-6 * step; i++) found.push([i * step, round(i * step, step)]);
  return found;
}

/** The corners of the box that the voxels fill. */
function bounds() {
  return [0, 1].map((side) => data.origin.map((first, k) => first + (side * data.shape[k] - 0.5) * data.step[k]));
}

/** A plot with its axes. `x` and `y` each have lo, hi, label and perhaps ticks. A chart's `y` is `ruled`. */
function plot(parent, width, height, x, y) {
  const levels = y.ticks ?? ticks(y.lo, y.hi, y.ruled ? 10 : height / 32);
  const left = Math.max(MARGIN.left, y.ruled ? 24 + 7 * Math.max(...levels.map(([, label]) => label.length)) : 0);
  const box = `${-left} ${-MARGIN.top} ${width + left + MARGIN.right} ${height + MARGIN.top + MARGIN.bottom}`;
  const svg = add(parent, "svg", { viewBox: box, role: "img", "aria-label": `${y.label} against ${x.label}` });
  const px = (value) => ((value - x.lo) / (x.hi - x.lo)) * width, py = (value) => ((y.hi - value) / (y.hi - y.lo)) * height;
  const area = add(svg, "g");
  add(svg, "rect", { width, height, fill: "none", stroke: "#98a0ab" });
  for (const [value, label] of x.ticks ?? ticks(x.lo, x.hi, width / 45)) {
    add(svg, "path", { d: `M${px(value)} ${height}v4`, stroke: "#98a0ab" });
    add(svg, "text", { x: px(value), y: height + 16, "text-anchor": "middle" }, label);
  }
  for (const [value, label] of levels) {
    if (y.ruled) add(area, "path", { d: `M0 ${py(value)}h${width}`, class: "rule", stroke: "#e3e6ea" });
    add(svg, "path", { d: `M0 ${py(value)}h-4`, stroke: "#98a0ab" });
    add(svg, "text", { x: -7, y: py(value) + 4, "text-anchor": "end" }, label);
  }
  add(svg, "text", { x: width / 2, y: height + 32, "text-anchor": "middle" }, x.label);
  add(svg, "text", { transform: `translate(${11 - left} ${height / 2}) rotate(-90)`, "text-anchor": "middle" }, y.label);
  return { area, px, py, width, height };
}

// ---- Maps ----

function picture(columns, rows, level, scale) {
  const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  const image = new ImageData(columns, rows);
  for (let j = 0; j < rows; j++) {
    for (let i = 0; i < columns; i++) {
      image.data.set([...(scale.colours[level(i, j) - 1] ?? [217, 217, 217]), 255], 4 * ((rows - 1 - j) * columns + i));
    }
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas.toDataURL();
}

function legend(parent, scale) {
  parent.replaceChildren();
  const svg = add(parent, "svg", { viewBox: "-30 0 460 48" });
  add(svg, "image", { href: picture(255, 1, (i) => i + 1, scale), width: 400, height: 12, preserveAspectRatio: "none" });
  add(svg, "rect", { width: 400, height: 12, fill: "none", stroke: "#98a0ab" });
  scale.ticks.forEach((label, i) => add(svg, "text", { x: 100 * i, y: 27, "text-anchor": "middle" }, label));
  add(svg, "text", { x: 200, y: 44, "text-anchor": "middle" }, scale.label);
}

/** Pixels for a unit of length, the same in all panels, so that they fit side by side. */
function magnification(pairs, lo, hi, room, tallest) {
  const across = pairs.reduce((sum, [a]) => sum + hi[a] - lo[a], 0), up = Math.max(...pairs.map(([, b]) => hi[b] - lo[b]));
  return Math.min((room - pairs.length * (MARGIN.left + MARGIN.right)) / across, tallest / up);
}

function mapPanel(parent, [a, b], lo, hi, zoom, room = PAGE) {
  const width = (hi[a] - lo[a]) * zoom, height = (hi[b] - lo[b]) * zoom;
  const figure = add(parent, "figure", { style: `width: ${(100 * (width + MARGIN.left + MARGIN.right)) / room}%` });
  const axis = (k) => ({ lo: lo[k], hi: hi[k], label: `${AXES[k]} (${data.unit})` });
  const panel = plot(figure, width, height, axis(a), axis(b));
  const image = add(panel.area, "image", { width, height, preserveAspectRatio: "none" });
  return { ...panel, figure, image, caption: add(figure, "figcaption") };
}

/** The boundary of the cells for which `inside` holds, through the middles of their sides (marching squares). */
function outline(columns, rows, inside, x, y) {
  const at = (i, j) => i >= 0 && j >= 0 && i < columns && j < rows && inside(i, j), next = new Map();
  for (let j = -1; j < rows; j++) {
    for (let i = -1; i < columns; i++) {
      const corners = [at(i, j), at(i + 1, j), at(i + 1, j + 1), at(i, j + 1)];
      const sides = [[i + 0.5, j], [i + 1, j + 0.5], [i + 0.5, j + 1], [i, j + 0.5]];
      for (let k = 0; k < 4; k++) {
        if (!corners[k] || corners[(k + 1) % 4]) continue;
        let end = (k + 3) % 4;
        while (corners[end]) end = (end + 3) % 4;
        next.set(String(sides[k]), sides[end]);
      }
    }
  }
  let path = "";
  for (let [key, point] of next) {
    for (let pen = "M"; point; pen = "L", point = next.get(key)) {
      path += `${pen}${x(point[0]).toFixed(1)} ${y(point[1]).toFixed(1)}`;
      next.delete(key);
      key = String(point);
    }
    path += "Z";
  }
  return path;
}

/** Where a plane's outline passes a place along axis `c`: two points, or none. */
function cutOf({ corners }, c, place) {
  return corners.flatMap((from, i) => {
    const to = corners.at(i - 1), share = (place - from[c]) / (to[c] - from[c]);
    return from[c] < place === to[c] < place ? [] : [from.map((x, k) => x + share * (to[k] - x))];
  });
}

async function slices() {
  const { shape, origin, step } = data, marks = await unpack(data.marks);
  for (const layer of [...Object.values(data.layers), data.bandwidth]) layer.levels = await unpack(layer.bytes);
  const [lo, hi] = bounds();
  const pairs = AXES.length === 3 ? [[0, 1], [0, 2], [1, 2]] : [[0, 1]];
  // The two maps stand side by side if they are larger so than one above the other.
  const zooms = [magnification(pairs, lo, hi, PAGE, innerWidth > 640 ? 300 : 440), magnification(pairs, lo, hi, PAGE / 2 - 12, 440)];
  const zoom = Math.max(...zooms), room = zooms[1] > zooms[0] ? PAGE / 2 - 12 : PAGE;
  document.getElementById("maps").classList.toggle("beside", room < PAGE);
  const strides = [1, shape[0], shape[0] * shape[1]];
  const indexOf = (value, k) => Math.min(shape[k] - 1, Math.max(0, Math.round((value - origin[k]) / step[k])));
  const placeOf = (index, k) => origin[k] + index * step[k];
  const offset = (index) => index.reduce((sum, i, k) => sum + i * strides[k], 0);
  let layer = "intensity", cursor = shape.map((n) => n >> 1), chosen = null;
  const listed = [...document.querySelectorAll("tr[data-zone], tr[data-plane]")].map((row) =>
    [row, data.zones[row.dataset.zone - 1] ?? data.planes[row.dataset.plane - 1]]);

  const panels = ["slices", "bandwidths"].flatMap((row) => pairs.map(([a, b]) => {
    const panel = { ...mapPanel(document.getElementById(row), [a, b], lo, hi, zoom, room), a, b, c: 3 - a - b, row };
    panel.overlay = add(panel.area, "g", { fill: "none", "pointer-events": "none" });
    panel.image.addEventListener("click", (event) => {
      const box = panel.image.getBoundingClientRect();
      cursor[a] = indexOf(lo[a] + ((event.clientX - box.left) / box.width) * (hi[a] - lo[a]), a);
      cursor[b] = indexOf(hi[b] - ((event.clientY - box.top) / box.height) * (hi[b] - lo[b]), b);
      draw();
    });
    if (AXES.length === 3 && row === "slices") {
      panel.slider = add(panel.figure, "input", { type: "range", min: 0, max: shape[panel.c] - 1, "aria-label": `${AXES[panel.c]} slice` });
      panel.slider.addEventListener("input", () => { cursor[panel.c] = panel.slider.valueAsNumber; draw(); });
    }
    return panel;
  }));

  function drawPanel({ a, b, c, row, px, py, width, height, image, overlay, slider, caption }) {
    const sliced = AXES.length === 3, scale = row === "slices" ? data.layers[layer] : data.bandwidth;
    const base = sliced ? cursor[c] * strides[c] : 0, voxel = (i, j) => base + i * strides[a] + j * strides[b];
    const x = (i) => px(placeOf(i, a)), y = (j) => py(placeOf(j, b));
    image.setAttribute("href", picture(shape[a], shape[b], (i, j) => scale.levels[voxel(i, j)], scale));
    overlay.replaceChildren();
    if (slider) slider.value = cursor[c];
    if (sliced) {
      add(overlay, "path", { d: `M${x(cursor[a])} 0v${height}M0 ${y(cursor[b])}h${width}`, stroke: "#0003" });
      caption.textContent = `${AXES[c]} = ${round(placeOf(cursor[c], c), step[c])} ${data.unit}`;
    }
    ["poor", "rich"].forEach((kind, k) => {
      const d = outline(shape[a], shape[b], (i, j) => marks[voxel(i, j)] === k + 1, x, y);
      add(overlay, "path", { d, stroke: "#fff", "stroke-width": 3, "stroke-linejoin": "round", opacity: 0.7 });
      add(overlay, "path", { d, class: `outline ${kind}`, stroke: "#000", "stroke-width": 1.3, "stroke-dasharray": k ? "4 2" : "none" });
    });
    for (const plane of data.planes) {
      const ends = sliced ? cutOf(plane, c, placeOf(cursor[c], c)) : plane.corners;
      if (!ends.length) continue;
      const d = `M${ends.map((end) => `${px(end[a])} ${py(end[b])}`).join("L")}`;
      add(overlay, "path", { d, stroke: "#fff", "stroke-width": 4.5, opacity: 0.7 });
      add(overlay, "path", { d, class: "outline plane", stroke: "var(--tone)", "stroke-width": 2.5 });
    }
    for (const zone of data.zones.slice(0, 20).concat(chosen?.normal ? [] : chosen ?? [])) {
      const [i, j] = [a, b].map((k) => indexOf(zone.centre[k], k));
      const here = !sliced || Math.abs(indexOf(zone.centre[c], c) - cursor[c]) <= 2;
      if (here) add(overlay, "text", { class: "zone", x: x(i), y: y(j) + 4, "text-anchor": "middle" }, zone.id);
    }
  }

  function draw() {
    panels.forEach(drawPanel);
    const scale = data.layers[layer];
    const [value, width] = [scale, data.bandwidth].map(({ values, levels }) => values[levels[offset(cursor)] - 1]);
    const where = cursor.map((i, k) => round(placeOf(i, k), step[k])).join(", ");
    document.getElementById("readout").textContent = `At (${where}): ${value ? `about ${value} (${scale.label}); ${data.bandwidth.label}: ${width}` : "outside"}.`;
    legend(document.getElementById("legend"), scale);
    for (const button of document.querySelectorAll("#layers button")) button.setAttribute("aria-pressed", button.dataset.layer === layer);
    for (const [row, defect] of listed) row.classList.toggle("chosen", defect === chosen);
  }

  function goTo(defect) {
    [chosen, cursor] = [defect, defect.centre.map(indexOf)];
    draw();
  }

  for (const button of document.querySelectorAll("#layers button")) {
    button.addEventListener("click", () => { layer = button.dataset.layer; draw(); });
  }
  for (const [row, defect] of listed) {
    row.addEventListener("click", () => {
      goTo(defect);
      document.getElementById("slices").scrollIntoView({ block: "nearest" });
    });
  }
  legend(document.getElementById("bandwidths-legend"), data.bandwidth);
  listed.length ? goTo(data.zones[0] ?? data.planes[0]) : draw();
}

async function views() {
  const { maps, lo, hi } = data.views, pairs = [[0, 1], [0, 1], [0, 2], [0, 2]];
  const zoom = Math.min(...[pairs, [[1, 2], [1, 2], [1, 2], [1, 2]]].map((row) => magnification(row, lo, hi, PAGE - 1, 300)));
  for (let first = 0; first < maps.length; first += 2) {
    const pair = maps.slice(first, first + 2), axes = [...pair[0].plane].map((name) => AXES.indexOf(name));
    const share = (2 * ((hi[axes[0]] - lo[axes[0]]) * zoom + MARGIN.left + MARGIN.right)) / PAGE;
    const row = add(document.getElementById("views"), "div", { class: "row", style: `width: ${100 * share}%` });
    for (const map of pair) {
      const levels = await unpack(map.bytes), panel = mapPanel(row, axes, lo, hi, zoom);
      panel.figure.style.width = "50%";
      panel.image.setAttribute("href", picture(...map.shape, (i, j) => levels[j * map.shape[0] + i], data.views));
      panel.caption.textContent = `${map.plane}, ${map.method}`;
    }
  }
  legend(document.getElementById("views-legend"), data.views);
}

// ---- Charts ----

function stairChart(id, label, y, { edges, low, high }, values, level) {
  const x = { lo: edges[0], hi: edges.at(-1), label: `${label} (${data.unit})` };
  const { area, px, py, width } = plot(document.getElementById(id), 400, 160, x, { ...y, ruled: true });
  const stairs = (steps) => steps.flatMap((value, i) => [`${px(edges[i])} ${py(value)}`, `${px(edges[i + 1])} ${py(value)}`]);
  add(area, "path", { d: `M${[...stairs(low), ...stairs(high).reverse()].join("L")}Z`, fill: "#a9c1de", opacity: 0.6 });
  if (level) add(area, "path", { d: `M0 ${py(level)}h${width}`, stroke: "#5a6472", "stroke-dasharray": "3 3" });
  add(area, "path", { d: `M${stairs(values).join("L")}`, fill: "none", stroke: "#1f4e86", "stroke-width": 1.6 });
  return { area, px, py };
}

function profiles() {
  const wall = data.wall?.ratios ?? [], band = (name) => [...data.profiles[name].low, ...data.profiles[name].high];
  for (const name of [...AXES, "depth"]) {
    const shown = name === "depth" ? [...band(name), ...wall] : AXES.flatMap(band);
    const lo = Math.min(0.8, ...shown), hi = Math.max(1.2, ...shown);
    const profile = data.profiles[name], label = name === "depth" ? "distance from the surface" : name;
    const against = data.wall && name !== "depth" ? "ratio to the usual" : "ratio to the mean";
    const { area, px, py } = stairChart("profiles", label, { lo, hi, label: against }, profile, profile.ratio, 1);
    if (name !== "depth" || !data.wall) continue;
    const deepest = profile.edges.at(-1), depths = [...data.wall.depths, deepest];
    const points = depths.map((depth, i) => `${px(Math.min(depth, deepest))} ${py(wall[i] ?? wall.at(-1))}`);
    add(area, "path", { d: `M${points.join("L")}`, class: "wall", fill: "none", stroke: "#d55e00", "stroke-width": 1.6 });
  }
  const most = 1.05 * Math.max(...Object.values(data.crossings ?? {}).flatMap((p) => p.high));
  for (const [axis, profile] of Object.entries(data.crossings ?? {})) {
    const { area, px, py } = stairChart("crossings", axis, { lo: 0, hi: most, label: `fibres per ${data.unit}²` }, profile, profile.value);
    const k = AXES.indexOf(axis);
    for (const plane of data.planes.filter(({ normal }) => normal[k] ** 2 >= 0.5)) {
      const at = { x: px(plane.centre[k]), y: py(Math.min(plane.observed / plane.area, most)) };
      add(area, "circle", { cx: at.x, cy: at.y, r: 4, class: "plane", fill: "var(--tone)" });
      add(area, "text", { x: at.x + 7, y: at.y - 3, class: "zone" }, `P${plane.id}`);
    }
  }
}

/** Each of `curves` has a colour, and for each layer a value with its low and high end, or null. */
function layerChart(y, curves) {
  const { axis, edges } = data.through, x = { lo: edges[0], hi: edges.at(-1), label: `${axis} (${data.unit})` };
  const chart = plot(document.getElementById("through"), 400, 180, x, { ...y, ruled: true }), { area, px, py } = chart;
  for (const [colour, layers] of curves) {
    let line = "";
    layers.forEach((layer, i) => {
      if (!layer) return;
      const [value, low, high] = layer.map((each) => py(Math.min(each, y.hi))), [from, to] = [px(edges[i]), px(edges[i + 1])];
      add(area, "rect", { x: from, y: high, width: to - from, height: low - high, fill: colour, opacity: 0.2 });
      line += `${layers[i - 1] ? "L" : "M"}${from} ${value}H${to}`;
    });
    add(area, "path", { d: line, class: "layers", fill: "none", stroke: colour, "stroke-width": 1.6 });
  }
  return chart;
}

function throughLayers() {
  const { tensor, amount, label, mean } = data.through;
  if (tensor) {
    const names = Object.keys(tensor);
    const { area } = layerChart({ lo: 0, hi: 1, label: "orientation tensor" }, names.map((name, k) => [COLOURS[k], tensor[name]]));
    names.forEach((name, k) => add(area, "text", { x: 150 + 40 * k, y: 14, style: `fill: ${COLOURS[k]}; font-weight: 700` }, name));
  }
  const known = amount.filter(Boolean), most = Math.max(mean, ...known.map(([value]) => value));
  const hi = 1.05 * Math.min(Math.max(most, ...known.map((layer) => layer[2])), 2 * most);
  const { area, py, width } = layerChart({ lo: 0, hi, label }, [["#1f4e86", amount]]);
  add(area, "path", { d: `M0 ${py(mean)}h${width}`, stroke: "#5a6472", "stroke-dasharray": "3 3" });
}

async function poles() {
  const { side } = data.poles, levels = await unpack(data.poles.bytes);
  const svg = add(document.getElementById("poles"), "svg", { viewBox: "-170 -170 340 330", role: "img", "aria-label": "Pole figure" });
  add(add(svg, "clipPath", { id: "disc" }), "circle", { r: 150 });
  const href = picture(side, side, (i, j) => levels[j * side + i], data.poles);
  add(svg, "image", { href, x: -150, y: -150, width: 300, height: 300, "clip-path": "url(#disc)" });
  for (const angle of [30, 60, 90]) add(svg, "circle", { r: 150 * Math.SQRT2 * Math.sin((angle * Math.PI) / 360), fill: "none", stroke: "#0005" });
  add(svg, "path", { d: "M-150 0h300M0 -150v300", stroke: "#0003" });
  for (const [name, x, y] of [["x", 160, 4], ["y", 0, -157], ["z", 8, -6]]) add(svg, "text", { class: "zone", x, y, "text-anchor": "middle" }, name);
  legend(document.getElementById("poles-legend"), data.poles);
}

function lengths() {
  const { edges, shares } = data.lengths, weights = shares.map((share, i) => share * (edges[i] + edges[i + 1]));
  for (const [label, values] of [["% of the fibres", shares], ["% of their length", weights]]) {
    const total = values.reduce((a, b) => a + b), heights = values.map((value) => (100 * value) / total);
    const x = { lo: 0, hi: edges.at(-1), label: `length (${data.unit})` }, y = { lo: 0, hi: 1.05 * Math.max(...heights), label };
    const { area, px, py } = plot(document.getElementById("lengths"), 400, 140, x, y);
    heights.forEach((height, i) => {
      add(area, "rect", { x: px(edges[i]), y: py(height), width: px(edges[1]) - 1, height: py(0) - py(height), fill: "#1f4e86" });
    });
  }
}

function convergence() {
  const steps = data.history, logs = steps.flatMap((step) => step.bandwidth.map(Math.log10));
  const y = { lo: Math.min(...logs) - 0.15, hi: Math.max(...logs) + 0.15, label: `half-width (${data.unit})`, ticks: [] };
  for (let power = Math.floor(y.lo); power <= y.hi; power++) {
    for (const factor of y.hi - y.lo > 2.5 ? [1] : [1, 2, 5]) {
      const at = power + Math.log10(factor);
      if (at >= y.lo && at <= y.hi) y.ticks.push([at, round(10 ** at, 10 ** power)]);
    }
  }
  const starts = steps.flatMap((step, i) => (step.stage === steps[i - 1]?.stage ? [] : [i]));
  const middles = starts.map((start, k) => [(start + (starts[k + 1] ?? steps.length) - 1) / 2, steps[start].stage]);
  const x = { lo: -0.5, hi: steps.length - 0.5, label: "step", ticks: middles };
  const { area, px, py, height } = plot(document.getElementById("history"), PAGE - MARGIN.left - MARGIN.right, 170, x, y);
  for (const start of starts.slice(1)) add(area, "path", { d: `M${px(start - 0.5)} 0v${height}`, stroke: "#e3e6ea" });
  AXES.forEach((axis, k) => {
    const colour = COLOURS[k], points = steps.map((step, i) => [px(i), py(Math.log10(step.bandwidth[k]))]);
    add(area, "path", { d: `M${points.join("L")}`, fill: "none", stroke: colour, "stroke-width": 1.5 });
    for (const [cx, cy] of points) add(area, "circle", { cx, cy, r: 2.5, fill: colour });
    add(area, "text", { x: 10 + 16 * k, y: 16, style: `fill: ${colour}; font-weight: 700` }, axis);
  });
}

profiles();
if (data.through) throughLayers();
if (data.lengths) lengths();
convergence();
Promise.all([slices(), data.views && views(), data.poles && poles(), AXES.length === 3 && solid()]).then(() => { document.body.dataset.ready = "true"; });
