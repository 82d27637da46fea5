"use strict";
const $ = (id) => document.getElementById(id);
const { kinds, rows, warnings, steadiness } = JSON.parse($("data").textContent);
const PAGE = 100;
const VERDICTS = ["fail", "no result", "inconclusive", "unfinished", "pass", "no verdict"];
const byName = new Intl.Collator(undefined, { numeric: true }).compare;
const digits = new Intl.NumberFormat("en", { minimumSignificantDigits: 3, maximumSignificantDigits: 3 });
const number = (value) => (value >= 1000 ? Math.round(value).toLocaleString("en") : value ? digits.format(value) : "0");
const count = (n, what) => `${n.toLocaleString("en")} ${what}${n === 1 ? "" : "s"}`;
const title = ([, label, unit]) => (unit ? `${label} (${unit})` : label);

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

// ---- The table ----

/** A report gets this page's state, for its link back. */
const reportOf = (row) => `${row.report}#${new URLSearchParams({ index: location.hash.slice(1) })}`;
const link = (row, ...children) => (row.report ? make("a", { href: reportOf(row) }, ...children) : make("span", {}, ...children));
const picture = (row) => (row.picture ? link(row, make("img", { src: `data:image/png;base64,${row.picture}`, alt: "A slice" })) : "");
const shortName = (row) => (row.name.startsWith(`${row.series}/`) ? row.name.slice(row.series.length + 1) : row.name);
const warningsOf = (row) => row.warnings.map((k) => warnings[k]);

/** `text` is what is downloaded, and shown unless there is a `cell`. The rows are sorted by `key`, or else by that. */
const columns = [
  { id: "picture", label: "", cell: picture, isBare: true },
  { id: "name", label: "Specimen", text: shortName, cell: (row) => link(row, shortName(row)), isBare: true },
  { id: "state", label: "Verdict", text: (row) => row.state, key: (row) => VERDICTS.indexOf(row.state), cell: (row) => make("span", { class: `tag ${row.state}` }, row.state), isBare: true },
  { id: "series", label: "Series", text: (row) => row.series },
  { id: "scanned", label: "Scanned", text: (row) => time(row.scanned), key: (row) => row.order },
  { id: "defects", label: "Defects", text: (row) => row.defects, key: (row) => row.defect_count },
  ...kinds.map((kind, k) => ({
    id: `${kind[0]} ${kind[2]}`.trim(),
    label: title(kind),
    text: (row) => row.measurements[k]?.value,
    cell: (row) => (row.measurements[k] ? number(row.measurements[k].value) : ""),
    style: (row) => (row?.measurements[k]?.run ? "figure off" : "figure"),
  })),
];
const remarkColumns = [
  { label: "Reason", text: (row) => row.reason },
  { label: "Drift", text: (row) => row.drift },
  { label: "Warnings", text: (row) => warningsOf(row).join(" ") },
  { label: "Replaced", text: (row) => (row.superseded ? "yes" : "") },
];

function remarks(row) {
  const said = [[row.superseded && "A later result has replaced this one.", ""], [row.reason, "reason"], [row.drift, "drift"]];
  const lines = said.filter(([text]) => text).map(([text, style]) => make("p", { class: style }, text));
  if (row.warnings.length) {
    lines.push(make("details", {}, make("summary", {}, count(row.warnings.length, "warning")), make("ul", {}, ...warningsOf(row).map((text) => make("li", {}, text)))));
  }
  return lines.length ? make("tr", { class: "remarks" }, make("td", {}), make("td", { colspan: columns.length - 1 }, ...lines)) : "";
}

function specimen(row) {
  const cell = (column) => make("td", { class: column.style?.(row) ?? column.id, ...(column.isBare ? {} : { "data-label": column.label }) }, (column.cell ?? column.text)(row) ?? "");
  return make("tbody", row.superseded ? { class: "superseded" } : {}, make("tr", {}, ...columns.map(cell)), remarks(row));
}

/** The rows that the filters leave, in order. A word that is a verdict finds just that verdict. */
function chosen({ search, series, verdicts, drifted, superseded, sort, ascending }) {
  const words = search.toLowerCase().split(/\s+/).map((word) => word.replace(/^(fail|pass)(ed|es|s|ing)$/, "$1")), column = columns.find(({ id }) => id === sort) ?? columns[4], key = column.key ?? column.text;
  const compare = (a, b) => (a === undefined) - (b === undefined) || (a === undefined ? 0 : (ascending ? 1 : -1) * (typeof a === "string" ? byName(a, b) : a - b));
  const matches = (row, word) => (VERDICTS.includes(word) ? row.state === word || row.name.toLowerCase().includes(word) : row.text.includes(word));
  return rows
    .filter((row) => (!series || row.series === series) && (!verdicts || row.state === verdicts) && (!drifted || row.drift) && (superseded || !row.superseded))
    .filter((row) => words.every((word) => matches(row, word)))
    .sort((a, b) => compare(key(a), key(b)) || b.order - a.order);
}

function list(state, perPage = PAGE) {
  const all = chosen(state), first = perPage * Math.max(Math.min(Math.floor(state.page) || 0, Math.ceil(all.length / perPage) - 1), 0);
  const shown = all.slice(first, first + perPage);
  const head = ({ id, label, style }) => make(
    "th", { class: style?.() ?? id, "aria-sort": id !== state.sort ? "none" : state.ascending ? "ascending" : "descending" },
    label && make("button", { "data-sort": id }, label),
  );
  $("specimens").replaceChildren(make("thead", {}, make("tr", {}, ...columns.map(head))), ...shown.map(specimen));
  $("shown").textContent = shown.length ? `${first + 1} to ${first + shown.length} of ${all.length.toLocaleString("en")}` : "No specimen matches.";
  $("download").disabled = !all.length;
  $("back").disabled = !first;
  $("on").disabled = first + perPage >= all.length;
}

/** A spreadsheet takes a text for a formula if it starts with one of a few signs, so that gets an apostrophe. */
function download(state) {
  const saved = [...columns.filter((column) => column.text), ...remarkColumns];
  const field = (value) => (typeof value === "string" ? `"${value.replace(/^(?=\s*[=+\-@])/, "'").replaceAll('"', '""')}"` : value ?? "");
  const lines = [saved.map(({ label }) => label), ...chosen(state).map((row) => saved.map(({ text }) => text(row)))];
  const file = new Blob(["\ufeff", ...lines.map((cells) => `${cells.map(field).join(",")}\r\n`)], { type: "text/csv" });
  make("a", { href: URL.createObjectURL(file), download: "specimens.csv" }).click();
}

