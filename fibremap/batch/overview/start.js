// ---- The start. The page's whole state is in its address, and all that it shows follows from that. ----

// A series keeps its own order, which its names decide where files were copied together.
const latest = new Map();
for (const row of [...rows].sort((a, b) => a.place - b.place)) latest.set(row.series, (row.since = Math.max(latest.get(row.series) ?? 0, row.scanned)));
rows.sort((a, b) => a.since - b.since || byName(a.series, b.series) || a.place - b.place);
rows.forEach((row, order) => {
  const texts = [`${row.series}/${row.name}`, row.state, row.reason, row.defects, row.drift, time(row.scanned), ...warningsOf(row)];
  Object.assign(row, { order, text: texts.join(" ").toLowerCase() });
});

const standing = rows.filter((row) => !row.superseded), allSeries = [...latest.keys()].sort(byName);
const verdicts = VERDICTS.filter((verdict) => rows.some((row) => row.state === verdict));
const CHOICES = { series: ["", ...allSeries], verdicts: ["", ...verdicts], charted: allSeries };
const USUAL = { search: "", series: "", verdicts: "", drifted: "", superseded: "", sort: "scanned", ascending: "", page: "0", charted: (standing.findLast((row) => row.report) ?? rows[0])?.series ?? "" };

function state() {
  const given = new URLSearchParams(location.hash.slice(1));
  return Object.fromEntries(Object.entries(USUAL).map(([name, usual]) => [name, given.has(name) && CHOICES[name]?.includes(given.get(name)) !== false ? given.get(name) : usual]));
}

function show() {
  const now = state();
  for (const name of ["search", ...Object.keys(CHOICES)]) $(name).value = now[name];
  for (const name of ["drifted", "superseded"]) $(name).checked = now[name];
  list(now);
  charts(now.charted);
}

function change(changes) {
  const entries = Object.entries({ ...state(), ...changes }).filter(([name, value]) => String(value) !== USUAL[name]);
  history.replaceState(null, "", `#${new URLSearchParams(entries)}`);
  show();
}

const tally = (test, what) => [standing.filter(test).length].filter(Boolean).map((n) => `${n.toLocaleString("en")} ${what}`);
const tallies = [...verdicts.flatMap((verdict) => tally((row) => row.state === verdict, verdict.replace(/^no /, "with no "))), ...tally((row) => row.drift, "with drift")];
$("counts").textContent = count(standing.length, "specimen") + (tallies.length ? `: ${tallies.join(", ")}` : "");
for (const [id, names] of Object.entries(CHOICES)) $(id).replaceChildren(...names.map((name) => make("option", { value: name }, name || "all")));

$("filters").oninput = ({ target: { id, type, value, checked } }) => {
  change({ [id]: type !== "checkbox" ? value : checked ? "yes" : "", page: 0, ...(id === "series" && value ? { charted: value } : {}) });
};
$("charted").oninput = () => change({ charted: $("charted").value });
$("specimens").onclick = ({ target: { dataset: { sort } } }) => {
  if (!sort) return;
  change({ sort, ascending: state().sort === sort && state().ascending ? "" : "yes", page: 0 });
  document.querySelector("[aria-sort$=ing] button").focus();
};
for (const button of document.querySelectorAll("#drift button")) {
  button.onclick = () => {
    change({ charted: button.dataset.series });
    $("control").scrollIntoView();
  };
}
$("back").onclick = () => change({ page: state().page - 1 });
$("on").onclick = () => change({ page: +state().page + 1 });
$("download").onclick = () => download(state());
addEventListener("beforeprint", () => {
  list(state(), rows.length || 1);
  for (const folded of document.querySelectorAll("details")) folded.open = true;
});
for (const event of ["afterprint", "hashchange", "pageshow"]) addEventListener(event, show);
show();
document.body.dataset.ready = "";
