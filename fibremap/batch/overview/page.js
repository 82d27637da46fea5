"use strict";
const { kinds, rows } = JSON.parse(document.getElementById("data").textContent);
const $ = (id) => document.getElementById(id);
const PAGE = 100, WIDTH = 300, HEIGHT = 120, LEFT = 56;
const STATES = ["fail", "refused", "inconclusive", "unfinished", "pass", "no verdict"];
const byName = new Intl.Collator(undefined, { numeric: true }).compare;
const digits = new Intl.NumberFormat("en", { minimumSignificantDigits: 3, maximumSignificantDigits: 3 });
const number = (value) => (value >= 1000 ? Math.round(value).toLocaleString("en") : value ? digits.format(value) : "0");
const count = (n, what) => `${n.toLocaleString("en")} ${what}${n === 1 ? "" : "s"}`;
const title = ([, label, unit]) => (unit ? `${label}, ${unit}` : label);

// Users' text enters the page only here, and as text.
function make(tag, attributes, ...children) {
  const isDrawn = ["svg", "path", "text"].includes(tag);
  const element = isDrawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

function time(seconds) {
  const date = new Date(1000 * seconds);
  return new Date(date - 60000 * date.getTimezoneOffset()).toISOString().slice(0, 16).replace("T", " ");
}

// The table

const link = (row, ...children) => (row.report ? make("a", { href: row.report }, ...children) : make("span", {}, ...children));
const picture = (row) => (row.picture ? link(row, make("img", { src: `data:image/png;base64,${row.picture}`, alt: "A slice" })) : "");
const remarks = (row) => [row.superseded && "Superseded.", row.message, row.warnings && `${count(row.warnings, "warning")}.`];
const shortName = (row) => (row.name.startsWith(`${row.series}/`) ? row.name.slice(row.series.length + 1) : row.name);
function note(row) {
  const text = remarks(row).filter(Boolean).join(" ");
  return text ? make("details", { class: "note" }, make("summary", {}, text)) : "";
}
const defects = (row) => [row.poor && `${row.poor} poor`, row.rich && `${row.rich} rich`, row.planes && count(row.planes, "plane")];
const columns = [
  { name: "picture", label: "", cell: picture },
  { name: "name", label: "Specimen", key: shortName, cell: (row) => make("div", {}, link(row, shortName(row)), note(row)) },
  { name: "series", label: "Series", key: (row) => row.series, cell: (row) => row.series },
  { name: "scanned", label: "Scanned", key: (row) => row.order, cell: (row) => time(row.scanned) },
  { name: "state", label: "Verdict", key: (row) => STATES.indexOf(row.state), cell: (row) => make("span", { class: `tag ${row.state}` }, row.state) },
  { name: "drift", label: "Drift", key: (row) => row.drift || undefined, cell: (row) => row.drift },
  { name: "zones", label: "Zones", key: (row) => (row.report ? row.poor + row.rich + row.planes : undefined), cell: (row) => (row.inspected === false ? "not looked for" : defects(row).filter(Boolean).join(", ")) },
  ...kinds.map((kind, k) => ({
    name: "figure",
    label: title(kind).replace("Orientation factor", "Factor"),
    key: (row) => row.measurements[k]?.[0],
    cell: (row) => (row.measurements[k] ? number(row.measurements[k][0]) : ""),
    isOff: (row) => row.measurements[k]?.[4],
  })),
];
const view = { column: columns[3], way: -1, page: 0 };

function sort() {
  const { key } = view.column;
  const compare = (a, b) => (a === undefined) - (b === undefined) || (a === undefined ? 0 : view.way * (typeof a === "string" ? byName(a, b) : a - b));
  rows.sort((a, b) => compare(key(a), key(b)) || b.order - a.order);
  for (const column of columns) column.head.setAttribute("aria-sort", column !== view.column ? "none" : view.way > 0 ? "ascending" : "descending");
}

function list(page = 0) {
  const words = $("search").value.toLowerCase().split(/\s+/), series = $("series").value, state = $("state").value;
  const drifted = $("drifted").checked, superseded = $("superseded").checked;
  const chosen = rows.filter(
    (row) => (!series || row.series === series) && (!state || row.state === state) && (!drifted || row.drift) &&
      (superseded || !row.superseded) && words.every((word) => row.text.includes(word)),
  );
  const shown = chosen.slice(page * PAGE, (page + 1) * PAGE);
  const cells = (row) => columns.map((column) => make("td", { class: column.name + (column.isOff?.(row) ? " off" : "") }, column.cell(row)));
  $("specimens").tBodies[0].replaceChildren(...shown.map((row) => make("tr", row.superseded ? { class: "superseded" } : {}, ...cells(row))));
  $("shown").textContent = shown.length ? `${page * PAGE + 1} to ${page * PAGE + shown.length} of ${chosen.length.toLocaleString("en")}` : "No specimen";
  $("back").disabled = !page;
  $("on").disabled = (page + 1) * PAGE >= chosen.length;
  view.page = page;
}

// The charts

function chart(kind, k, members) {
  const points = members.map((row) => row.measurements[k]), values = points.map((point) => point[0]);
  // The first limits rest on few specimens. They may leave the picture, which is scaled to the latest.
  const limited = points.filter((point) => point.length > 1).slice(-5);
  const typical = (at) => limited.map((point) => point[at]).sort((a, b) => a - b)[limited.length >> 1];
  const spanned = [...values, typical(1), typical(3)].filter((value) => value !== undefined);
  const least = spanned.reduce((a, b) => Math.min(a, b)), most = spanned.reduce((a, b) => Math.max(a, b));
  const margin = 0.12 * (most - least) || 0.1 * most || 1, low = Math.max(least - margin, 0), high = most + margin;
  const step = (WIDTH - LEFT) / points.length, x = (i) => (LEFT + step * i).toFixed(2);
  const y = (value) => (HEIGHT * Math.min(Math.max((high - value) / (high - low), 0), 1)).toFixed(1);
  const each = (draw) => points.map((point, i) => draw(point, i) || "").join("");
  const dot = (point, i) => `M${x(i + 0.5)} ${y(point[0])}h0`;
  const tick = (value) => make("text", { x: LEFT - 4, y: +y(value) + 4, "text-anchor": "end" }, high - low < 0.02 * high ? value.toPrecision(5) : number(value));
  const svg = make(
    "svg", { viewBox: `0 -6 ${WIDTH} ${HEIGHT + 24}`, role: "img", "aria-label": title(kind) },
    make("path", { class: "band", d: each((point, i) => point.length > 1 && `M${x(i)} ${y(point[1])}V${y(point[3])}H${x(i + 1)}V${y(point[1])}z`) }),
    make("path", { class: "centre", d: each((point, i) => point.length > 1 && `M${x(i)} ${y(point[2])}H${x(i + 1)}`) }),
    make("path", { class: "frame", d: `M${LEFT} 0V${HEIGHT}H${WIDTH}` }),
    make("path", { class: "line", d: points.length > 200 ? "" : each((point, i) => `${i ? "L" : "M"}${x(i + 0.5)} ${y(point[0])}`) }),
    make("path", { class: "points", d: each(dot), "stroke-width": Math.min(Math.max(step, 1.2), 4.5) }),
    make("path", { class: "flagged", d: each((point, i) => point[4] && dot(point, i)) }),
    tick(low), tick((low + high) / 2), tick(high),
    make("text", { x: LEFT, y: HEIGHT + 14 }, time(members[0].scanned).slice(0, 10)),
    make("text", { x: WIDTH, y: HEIGHT + 14, "text-anchor": "end" }, time(members.at(-1).scanned).slice(0, 10)),
  );
  const readout = make("p", { class: "note" });
  const under = (event) => {
    const box = svg.getBoundingClientRect(), at = (((event.clientX - box.left) / box.width) * WIDTH - LEFT) / step;
    return members[Math.min(Math.max(Math.floor(at), 0), members.length - 1)];
  };
  svg.onpointermove = (event) => {
    const row = under(event), [value, lower, , upper] = row.measurements[k];
    readout.textContent = number(value) + (upper === undefined ? "" : ` (limits ${number(lower)} to ${number(upper)})`) + `: ${row.name}`;
  };
  svg.onpointerleave = () => readout.replaceChildren();
  svg.onclick = (event) => location.assign(under(event).report);
  return make("figure", {}, make("figcaption", {}, title(kind)), svg, readout);
}

function charts() {
  const members = standing.filter((row) => row.series === $("charted").value).sort((a, b) => a.place - b.place);
  const drawn = kinds.map((kind, k) => [kind, k, members.filter((row) => row.measurements[k])]);
  $("charts").replaceChildren(...drawn.filter(([, , own]) => own.length).map((what) => chart(...what)));
}

// The start

// A series keeps its own order, which its names decide where files were copied together.
const latest = new Map();
for (const row of [...rows].sort((a, b) => a.place - b.place)) latest.set(row.series, (row.since = Math.max(latest.get(row.series) ?? 0, row.scanned)));
rows.sort((a, b) => a.since - b.since || byName(a.series, b.series) || a.place - b.place);
rows.forEach((row, order) => Object.assign(row, { order, text: `${row.series}/${row.name} ${row.message} ${row.drift}`.toLowerCase() }));
const standing = rows.filter((row) => !row.superseded);
const allSeries = [...latest.keys()].sort(byName), states = STATES.filter((state) => rows.some((row) => row.state === state));
const options = (names) => names.map((name) => make("option", { value: name }, name || "all"));
const tally = (test, what) => [standing.filter(test).length].filter(Boolean).map((n) => `${n.toLocaleString("en")} ${what}`);
const tallies = [...states.flatMap((state) => tally((row) => row.state === state, state)), ...tally((row) => row.drift, "with drift")];
$("counts").textContent = count(standing.length, "specimen") + (tallies.length ? `: ${tallies.join(", ")}` : "");
$("charted").append(...options(allSeries));
$("charted").value = standing.findLast((row) => row.report)?.series;
$("series").append(...options(["", ...allSeries]));
$("state").append(...options(["", ...states]));

for (const column of columns) {
  const button = column.key ? make("button", {}, column.label) : "";
  column.head = make("th", { class: column.name }, button);
  if (column.key) {
    button.onclick = () => {
      Object.assign(view, { column, way: view.column === column ? -view.way : 1 });
      sort();
      list();
    };
  }
}
$("specimens").tHead.append(make("tr", {}, ...columns.map((column) => column.head)));
$("filters").oninput = () => list();
$("series").onchange = () => {
  $("charted").value = $("series").value || $("charted").value;
  charts();
};
$("charted").onchange = charts;
$("back").onclick = () => list(view.page - 1);
$("on").onclick = () => list(view.page + 1);
sort();
list();
charts();
document.body.dataset.ready = "";
