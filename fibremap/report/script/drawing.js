// ---- What the maps and the charts are drawn with. One unit of a drawing is one pixel, so that text keeps its size. ----

const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent);
const AXES = [...data.axes];
const MARGIN = { left: 52, right: 12, top: 8, bottom: 38 };
const COLOURS = ["#0072b2", "#d55e00", "#009e73"];
const LABELLED = 20, GAP = 24;

/** The width of the page's text. A page in a hidden frame has none. */
const room = () => document.querySelector("header").clientWidth || 952;
const isNarrow = () => matchMedia("screen and (max-width: 700px)").matches;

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
  const width = Math.min(room(), 460) - 90, svg = add(parent, "svg", { viewBox: `-45 0 ${width + 90} 48` });
  add(svg, "image", { href: picture(255, 1, (i) => i + 1, scale), width, height: 12, preserveAspectRatio: "none" });
  add(svg, "rect", { width, height: 12, fill: "none", stroke: "#98a0ab" });
  const isCrowded = 6.5 * Math.max(...scale.ticks.map((label) => label.length)) > width / 3;
  scale.ticks.forEach((label, i) => (isCrowded && i % 2) || add(svg, "text", { x: (width * i) / 4, y: 27, "text-anchor": "middle" }, label));
  add(svg, "text", { x: width / 2, y: 44, "text-anchor": "middle" }, scale.label);
}

/** Pixels for a unit of length, the same in all panels, so that they fit side by side. On a phone they may wrap. */
function magnification(pairs, lo, hi, width, tallest) {
  const widths = pairs.map(([a]) => hi[a] - lo[a]), up = Math.max(...pairs.map(([, b]) => hi[b] - lo[b]));
  const row = isNarrow() ? [Math.max(...widths)] : widths;
  return Math.min((width - 1 - row.length * (MARGIN.left + MARGIN.right)) / row.reduce((a, b) => a + b), tallest / up);
}

function mapPanel(parent, [a, b], lo, hi, zoom, within) {
  const width = (hi[a] - lo[a]) * zoom, height = (hi[b] - lo[b]) * zoom;
  const figure = add(parent, "figure", { style: `width: ${(100 * (width + MARGIN.left + MARGIN.right)) / within}%` });
  const axis = (k) => ({ lo: lo[k], hi: hi[k], label: `${AXES[k]} (${data.unit})` });
  const panel = plot(figure, width, height, axis(a), axis(b));
  const image = add(panel.area, "image", { width, height, preserveAspectRatio: "none" });
  return { ...panel, figure, image, caption: add(figure, "figcaption") };
}

/** Write labels at places in pixels. One that would cover an earlier one moves down. */
function writeLabels(parent, labels) {
  const taken = [];
  for (let [text, x, y] of labels) {
    while (taken.some(([u, v]) => Math.abs(u - x) < 24 && Math.abs(v - y) < 15)) y += 4;
    taken.push([x, y]);
    add(parent, "text", { class: "label", x, y: y + 4, "text-anchor": "middle" }, text);
  }
}

