// ---- The control charts. A point has a `value`, and may have `usual` (low, centre, high), `limits` and a `nominal`. ----

const WIDTH = 320, HEIGHT = 130, LEFT = 56;

/** The first control limits rest on few specimens. They may leave the picture, which is scaled to the latest. */
function range(points) {
  const limited = points.filter((point) => point.usual).slice(-5), last = points.at(-1);
  const typical = (at) => limited.map((point) => point.usual[at]).sort((a, b) => a - b)[limited.length >> 1];
  const spanned = [...points.map((point) => point.value), typical(0), typical(2), ...(last.limits ?? [])].filter(Number.isFinite);
  const least = spanned.reduce((a, b) => Math.min(a, b)), most = spanned.reduce((a, b) => Math.max(a, b));
  const margin = 0.12 * (most - least) || 0.1 * most || 1;
  return [Math.max(least - margin, 0), most + margin];
}

function chart(kind, k, members) {
  const points = members.map((row) => row.measurements[k]), [low, high] = range(points), last = points.at(-1);
  const step = (WIDTH - LEFT) / points.length, x = (i) => (LEFT + step * i).toFixed(2);
  const y = (value) => (HEIGHT * Math.min(Math.max((high - value) / (high - low), 0), 1)).toFixed(1);
  const each = (style, draw, more = {}) => make("path", { class: style, d: points.map((point, i) => draw(point, i) || "").join(""), ...more });
  const level = (value, i) => (Number.isFinite(value) && low <= value && value <= high ? `M${x(i)} ${y(value)}H${x(i + 1)}` : "");
  const dot = (point, i) => `M${x(i + 0.5)} ${y(point.value)}h0`;
  const tick = (value) => make("text", { x: LEFT - 4, y: +y(value) + 4, "text-anchor": "end" }, high - low < 0.02 * high ? value.toPrecision(5) : number(value));
  const named = (name, value) => (Number.isFinite(value) ? make("text", { class: "specified", x: LEFT + 4, y: y(value) - 3 }, `${name} ${number(value)}`) : "");
  const svg = make(
    "svg", { viewBox: `0 -6 ${WIDTH} ${HEIGHT + 24}`, role: "img", "aria-label": title(kind) },
    each("band", ({ usual }, i) => usual && `M${x(i)} ${y(usual[0])}V${y(usual[2])}H${x(i + 1)}V${y(usual[0])}z`),
    each("centre", ({ usual }, i) => level(usual?.[1], i)),
    each("limit", ({ limits }, i) => limits?.map((limit) => level(limit, i)).join("")),
    each("nominal", ({ nominal }, i) => level(nominal, i)),
    make("path", { class: "frame", d: `M${LEFT} 0V${HEIGHT}H${WIDTH}` }),
    each("line", (point, i) => points.length <= 200 && `${i ? "L" : "M"}${x(i + 0.5)} ${y(point.value)}`),
    each("points", dot, { "stroke-width": Math.min(Math.max(step, 1.2), 4.5) }),
    each("flagged", (point, i) => point.run && dot(point, i)),
    tick(low), tick((low + high) / 2), tick(high),
    named("lower limit", last.limits?.[0]), named("upper limit", last.limits?.[1]), named("nominal", last.nominal),
    make("text", { x: LEFT, y: HEIGHT + 14 }, time(members[0].scanned).slice(0, 10)),
    make("text", { x: WIDTH, y: HEIGHT + 14, "text-anchor": "end" }, time(members.at(-1).scanned).slice(0, 10)),
  );
  const readout = make("p", { class: "note" });
  const under = (event) => {
    const box = svg.getBoundingClientRect(), at = (((event.clientX - box.left) / box.width) * WIDTH - LEFT) / step;
    return members[Math.min(Math.max(Math.floor(at), 0), members.length - 1)];
  };
  svg.onpointermove = (event) => {
    const row = under(event), { value, usual } = row.measurements[k];
    readout.textContent = `${shortName(row)}: ${number(value)}${usual ? ` (expected ${number(usual[0])} to ${number(usual[2])})` : ""}`;
  };
  svg.onpointerleave = () => readout.replaceChildren();
  svg.onclick = (event) => location.assign(reportOf(under(event)));
  return make("figure", {}, make("figcaption", {}, title(kind)), svg, readout);
}

function charts(series) {
  const members = rows.filter((row) => !row.superseded && row.series === series).sort((a, b) => a.place - b.place);
  const drawn = kinds.map((kind, k) => [kind, k, members.filter((row) => row.measurements[k])]);
  $("charts").replaceChildren(...drawn.filter(([, , own]) => own.length).map((what) => chart(...what)));
  $("steadiness").textContent = new Map(steadiness).get(series) ?? "";
}

