// ---- Charts ----

const chartWidth = () => (isNarrow() ? room() : (room() - GAP) / 2) - MARGIN.left - MARGIN.right;

function stairChart(id, label, y, { edges, low, high }, values, level) {
  const x = { lo: edges[0], hi: edges.at(-1), label: `${label} (${data.unit})` };
  const { area, px, py, width } = plot($(id), chartWidth(), 160, x, { ...y, ruled: true });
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
    const against = data.wall && name !== "depth" ? "over a sound specimen" : "over the mean";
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
    for (const plane of data.defects.map((defect) => defect.plane).filter((plane) => plane?.normal[k] ** 2 >= 0.5)) {
      const at = { x: px(plane.centre[k]), y: py(Math.min(plane.observed / plane.area, most)) };
      add(area, "circle", { cx: at.x, cy: at.y, r: 4, class: "plane", fill: "var(--tone)" });
      add(area, "text", { x: at.x + 7, y: at.y - 3, class: "label" }, `P${plane.id}`);
    }
  }
}

/** Each of `curves` has a colour, and for each layer a value with its low and high end, or null. */
function layerChart(y, curves) {
  const { axis, edges } = data.through, x = { lo: edges[0], hi: edges.at(-1), label: `${axis} (${data.unit})` };
  const chart = plot($("through"), chartWidth(), 180, x, { ...y, ruled: true }), { area, px, py } = chart;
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
    names.forEach((name, k) => add(area, "text", { x: 20 + 40 * k, y: 14, style: `fill: ${COLOURS[k]}; font-weight: 700` }, name));
  }
  const known = amount.filter(Boolean), most = Math.max(mean, ...known.map(([value]) => value));
  const hi = 1.05 * Math.min(Math.max(most, ...known.map((layer) => layer[2])), 2 * most);
  const { area, py, width } = layerChart({ lo: 0, hi, label }, [["#1f4e86", amount]]);
  add(area, "path", { d: `M0 ${py(mean)}h${width}`, stroke: "#5a6472", "stroke-dasharray": "3 3" });
}

function poles() {
  const { side, levels } = data.poles;
  const svg = add($("poles"), "svg", { viewBox: "-170 -170 340 330", role: "img", "aria-label": "Pole figure" });
  add(add(svg, "clipPath", { id: "disc" }), "circle", { r: 150 });
  const href = picture(side, side, (i, j) => levels[j * side + i], data.poles);
  add(svg, "image", { href, x: -150, y: -150, width: 300, height: 300, "clip-path": "url(#disc)" });
  for (const angle of [30, 60, 90]) add(svg, "circle", { r: 150 * Math.SQRT2 * Math.sin((angle * Math.PI) / 360), fill: "none", stroke: "#0005" });
  add(svg, "path", { d: "M-150 0h300M0 -150v300", stroke: "#0003" });
  for (const [name, x, y] of [["x", 160, 4], ["y", 0, -157], ["z", 8, -6]]) add(svg, "text", { class: "label", x, y, "text-anchor": "middle" }, name);
  legend($("poles-legend"), data.poles);
}

function lengths() {
  const { edges, shares } = data.lengths, weights = shares.map((share, i) => share * (edges[i] + edges[i + 1]));
  for (const [label, values] of [["% of the fibres", shares], ["% of their length", weights]]) {
    const total = values.reduce((a, b) => a + b), heights = values.map((value) => (100 * value) / total);
    const x = { lo: 0, hi: edges.at(-1), label: `length (${data.unit})` }, y = { lo: 0, hi: 1.05 * Math.max(...heights), label };
    const { area, px, py } = plot($("lengths"), chartWidth(), 140, x, y);
    heights.forEach((height, i) => {
      add(area, "rect", { x: px(edges[i]), y: py(height), width: px(edges[1]) - 1, height: py(0) - py(height), fill: "#1f4e86" });
    });
  }
}

function convergence() {
  const steps = data.history, logs = steps.flatMap((step) => step.bandwidth.map(Math.log10));
  const y = { lo: Math.min(...logs) - 0.15, hi: Math.max(...logs) + 0.15, label: `bandwidth (${data.unit})`, ticks: [] };
  for (let power = Math.floor(y.lo); power <= y.hi; power++) {
    for (const factor of y.hi - y.lo > 2.5 ? [1] : [1, 2, 5]) {
      const at = power + Math.log10(factor);
      if (at >= y.lo && at <= y.hi) y.ticks.push([at, round(10 ** at, 10 ** power)]);
    }
  }
  const starts = steps.flatMap((step, i) => (step.stage === steps[i - 1]?.stage ? [] : [i]));
  const middles = starts.map((start, k) => [(start + (starts[k + 1] ?? steps.length) - 1) / 2, steps[start].stage]);
  const x = { lo: -0.5, hi: steps.length - 0.5, label: "step", ticks: isNarrow() ? [] : middles };
  const { area, px, py, height } = plot($("history"), room() - MARGIN.left - MARGIN.right, 170, x, y);
  for (const start of starts.slice(1)) add(area, "path", { d: `M${px(start - 0.5)} 0v${height}`, stroke: "#e3e6ea" });
  AXES.forEach((axis, k) => {
    const colour = COLOURS[k], points = steps.map((step, i) => [px(i), py(Math.log10(step.bandwidth[k]))]);
    add(area, "path", { d: `M${points.join("L")}`, fill: "none", stroke: colour, "stroke-width": 1.5 });
    for (const [cx, cy] of points) add(area, "circle", { cx, cy, r: 2.5, fill: colour });
    add(area, "text", { x: 10 + 16 * k, y: 16, style: `fill: ${colour}; font-weight: 700` }, axis);
  });
}

