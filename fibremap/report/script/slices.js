// ---- The two maps, and the readout of all layers at the crosshair. ----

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

const strides = [1, data.shape[0], data.shape[0] * data.shape[1]];
const indexOf = (value, k) => Math.min(data.shape[k] - 1, Math.max(0, Math.round((value - data.origin[k]) / data.step[k])));
const placeOf = (index, k) => data.origin[k] + index * data.step[k];
const maps = { layer: data.layers[0], chosen: data.defects[0], cursor: data.defects[0]?.centre.map(indexOf) ?? data.shape.map((n) => n >> 1), panels: [] };

function layOutMaps() {
  const [lo, hi] = bounds(), pairs = AXES.length === 3 ? [[0, 1], [0, 2], [1, 2]] : [[0, 1]], half = (room() - GAP) / 2;
  // The two maps stand side by side if they are larger so than one above the other.
  const zooms = [magnification(pairs, lo, hi, room(), isNarrow() && pairs.length > 1 ? 220 : 300), isNarrow() ? 0 : magnification(pairs, lo, hi, half, 440)];
  const areBeside = $("maps").classList.toggle("beside", zooms[1] > zooms[0] && half >= 460);
  maps.panels = ["slices", "bandwidths"].flatMap((row) => pairs.map(([a, b]) => {
    const panel = { ...mapPanel($(row), [a, b], lo, hi, zooms[+areBeside], areBeside ? half : room()), a, b, c: 3 - a - b, row };
    panel.overlay = add(panel.area, "g", { fill: "none", "pointer-events": "none" });
    panel.image.addEventListener("click", (event) => {
      const box = panel.image.getBoundingClientRect();
      maps.cursor[a] = indexOf(lo[a] + ((event.clientX - box.left) / box.width) * (hi[a] - lo[a]), a);
      maps.cursor[b] = indexOf(hi[b] - ((event.clientY - box.top) / box.height) * (hi[b] - lo[b]), b);
      drawMaps();
    });
    if (AXES.length === 3 && row === "slices") {
      panel.slider = add(panel.figure, "input", { type: "range", min: 0, max: data.shape[panel.c] - 1, "aria-label": `${AXES[panel.c]} slice` });
      panel.slider.addEventListener("input", () => { maps.cursor[panel.c] = panel.slider.valueAsNumber; drawMaps(); });
    }
    return panel;
  }));
  legend($("bandwidths-legend"), data.bandwidth);
  drawMaps();
}

function drawPanel({ a, b, c, row, px, py, width, height, image, overlay, slider, caption }) {
  const { shape, step, marks } = data, { cursor } = maps, sliced = AXES.length === 3, scale = row === "slices" ? maps.layer : data.bandwidth;
  const base = sliced ? cursor[c] * strides[c] : 0, voxel = (i, j) => base + i * strides[a] + j * strides[b];
  const x = (i) => px(placeOf(i, a)), y = (j) => py(placeOf(j, b)), labels = [];
  const stroke = (d, attributes) => {
    add(overlay, "path", { d, stroke: "#fff", "stroke-width": attributes["stroke-width"] + 1.8, "stroke-linejoin": "round", opacity: 0.7 });
    add(overlay, "path", { d, ...attributes });
  };
  image.setAttribute("href", picture(shape[a], shape[b], (i, j) => scale.levels[voxel(i, j)], scale));
  overlay.replaceChildren();
  add(overlay, "path", { d: `M${x(cursor[a])} 0v${height}M0 ${y(cursor[b])}h${width}`, stroke: "#0006" });
  if (slider) slider.value = cursor[c];
  if (sliced) caption.textContent = `${AXES[c]} = ${round(placeOf(cursor[c], c), step[c])} ${data.unit}`;
  // A mark is 1 in a poor zone, 2 in a rich one, and 3 in a poor zone along a plane.
  for (const [kind, holds] of [["poor", (mark) => mark % 2], ["rich", (mark) => mark === 2]]) {
    const d = outline(shape[a], shape[b], (i, j) => holds(marks[voxel(i, j)]), x, y);
    stroke(d, { class: `ring ${kind}`, stroke: "#000", "stroke-width": 1.3, "stroke-dasharray": kind === "rich" ? "4 2" : "none" });
  }
  data.defects.forEach((defect, number) => {
    const { plane, centre, label } = defect;
    let at = !plane && (!sliced || Math.abs(indexOf(centre[c], c) - cursor[c]) <= 2) && centre;
    const ends = plane && (sliced ? cutOf(plane, c, placeOf(cursor[c], c)) : plane.corners);
    if (ends?.length > 1) {
      stroke(`M${ends.map((end) => `${px(end[a])} ${py(end[b])}`).join("L")}`, { class: "plane", stroke: "var(--tone)", "stroke-width": 2.5 });
      at = ends[0].map((from, k) => from + 0.15 * (ends[1][k] - from));
    }
    if (at && (number < LABELLED || defect === maps.chosen)) labels.push([label, px(at[a]), py(at[b])]);
  });
  writeLabels(overlay, labels);
}

function drawMaps() {
  if (!maps.panels.length) return; // the volumes are still being unpacked
  const voxel = maps.cursor.reduce((sum, i, k) => sum + i * strides[k], 0), list = document.querySelector("#readout dl");
  maps.panels.forEach(drawPanel);
  legend($("legend"), maps.layer);
  $("layer-title").textContent = maps.layer.title;
  $("layer-about").textContent = maps.layer.about;
  for (const button of $("layers").children) button.setAttribute("aria-pressed", button.dataset.layer === maps.layer.name);
  $("place").textContent = `At the crosshair: ${AXES.join(", ")} = (${maps.cursor.map((i, k) => round(placeOf(i, k), data.step[k])).join(", ")}) ${data.unit}`;
  list.replaceChildren();
  for (const { title, readings, levels } of [...data.layers, data.bandwidth].filter((layer) => layer.levels[voxel])) {
    const pair = add(list, "div");
    add(pair, "dt", {}, title);
    add(pair, "dd", {}, readings[levels[voxel] - 1]);
  }
  if (!list.children.length) add(list, "dd", {}, "This place is outside the specimen.");
}

for (const button of $("layers").children) {
  button.addEventListener("click", () => {
    maps.layer = data.layers.find(({ name }) => name === button.dataset.layer);
    drawMaps();
  });
}
for (const button of document.querySelectorAll("button[data-defect]")) {
  button.addEventListener("click", () => {
    maps.chosen = data.defects.find(({ label }) => label === button.dataset.defect);
    maps.cursor = maps.chosen.centre.map(indexOf);
    drawMaps();
    $("layers").scrollIntoView();
  });
}

function projections() {
  const { maps: views, lo, hi } = data.views, axesOf = (view) => [...view.plane].map((name) => AXES.indexOf(name));
  const zoom = Math.min(...views.map((view) => magnification([axesOf(view), axesOf(view)], lo, hi, room(), 220)));
  for (const view of views) {
    const panel = mapPanel($("projections"), axesOf(view), lo, hi, zoom, room());
    panel.image.setAttribute("href", picture(...view.shape, (i, j) => view.levels[j * view.shape[0] + i], data.views));
    panel.caption.textContent = `${view.plane}, ${view.method}`;
  }
  legend($("projections-legend"), data.views);
}

