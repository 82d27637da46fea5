// ---- The control charts. A point has a `value`, and may have `usual` (low, centre, high), `limits` and a `nominal`. ----

const WIDTH = 320, HEIGHT = 130, LEFT = 56, RIGHT = 68;

/** The ticks of an axis. The control limits of a short series are far apart, and may leave the picture. */
function ticks(points) {
  const last = points.at(-1), span = (values) => [Math.min, Math.max].map((pick) => values.filter(Number.isFinite).reduce((a, b) => pick(a, b)));
  const [least, most] = span([...points.map((point) => point.value), ...(last.limits ?? [])]), room = Math.max(most - least, 0.1 * most) / 2 || 1;
  const [low, high] = span([least - room / 8, most + room / 8, ...(last.usual ?? []).map((end) => Math.min(Math.max(end, least - room), most + room))]);
  const rough = (high - low) / 4, power = 10 ** Math.floor(Math.log10(rough)), step = power * [1, 2, 5, 10].find((n) => n * power >= rough);
  const first = Math.max(Math.floor(low / step), 0);
  return Array.from({ length: Math.ceil(high / step) - first + 1 }, (_, k) => +((first + k) * step).toPrecision(12));
}

function chart(kind, k, members) {
  const points = members.map((row) => row.measurements[k]), marks = ticks(points), low = marks[0], high = marks.at(-1), last = points.at(-1);
  const right = WIDTH - (last.limits ? RIGHT : 0), step = (right - LEFT) / points.length, x = (i) => (LEFT + step * i).toFixed(2);
  const y = (value) => (HEIGHT * Math.min(Math.max((high - value) / (high - low), 0), 1)).toFixed(1);
  const each = (style, draw, more = {}) => make("path", { class: style, d: points.map((point, i) => draw(point, i) || "").join(""), ...more });
  const level = (value, i) => (Number.isFinite(value) && low <= value && value <= high ? `M${x(i)} ${y(value)}H${x(i + 1)}` : "");
  const dot = (point, i) => `M${x(i + 0.5)} ${y(point.value)}h0`;
  const tick = (value) => make("text", { x: LEFT - 4, y: +y(value) + 4, "text-anchor": "end" }, value.toLocaleString("en", { maximumSignificantDigits: 6 }));
  const named = (name, value) => (Number.isFinite(value) ? make("text", { class: "specified", x: right + 4, y: +y(value) + 4 }, `${name} ${number(value)}`) : "");
  const svg = make(
    "svg", { viewBox: `0 -6 ${WIDTH} ${HEIGHT + 24}`, role: "img", "aria-label": title(kind) },
    each("band", ({ usual }, i) => usual && `M${x(i)} ${y(usual[0])}V${y(usual[2])}H${x(i + 1)}V${y(usual[0])}z`),
    each("centre", ({ usual }, i) => level(usual?.[1], i)),
    each("limit", ({ limits }, i) => limits?.map((limit) => level(limit, i)).join("")),
    each("nominal", ({ nominal }, i) => level(nominal, i)),
    make("path", { class: "frame", d: `M${LEFT} 0V${HEIGHT}H${right}` }),
    each("line", (point, i) => points.length <= 200 && `${i ? "L" : "M"}${x(i + 0.5)} ${y(point.value)}`),
    each("points", dot, { "stroke-width": Math.min(Math.max(step, 1.2), 4.5) }),
    each("beyond", (point, i) => (point.value < (point.limits?.[0] ?? -Infinity) || point.value > (point.limits?.[1] ?? Infinity)) && dot(point, i)),
    each("flagged", (point, i) => point.run && dot(point, i)),
    ...marks.map(tick),
    named("min.", last.limits?.[0]), named("max.", last.limits?.[1]), named("nominal", last.nominal),
    make("text", { x: LEFT, y: HEIGHT + 14 }, time(members[0].scanned).slice(0, 10)),
    make("text", { x: right, y: HEIGHT + 14, "text-anchor": "end" }, time(members.at(-1).scanned).slice(0, 10)),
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
  $("steadiness").textContent = series && `${series}: ${new Map(steadiness).get(series) ?? ""}`;
}

