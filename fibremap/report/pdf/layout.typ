// The layout of a test report. content.py gives every text.
#let d = json("data.json")
#let (ink, soft, rule) = (rgb("#1c2430"), rgb("#5a6472"), rgb("#c9ced6"))
#let tone(outcome) = rgb((pass: "#1b7a43", fail: "#b3261e", inconclusive: "#946200").at(outcome, default: "#35506e"))
#let note(body) = text(size: 7.5pt, fill: soft, body)
#let name = ("Test report", d.report_id).filter(part => part != "").join(" ")

#set document(title: name)
#set text(font: ("FiraGO", "Noto Sans CJK JP"), size: 9pt, fill: ink, lang: "en", hyphenate: false)
#set par(spacing: 0.8em)
#set page(
  paper: "a4",
  margin: (x: 18mm, top: 16mm, bottom: 20mm),
  footer: context note(grid(columns: (1fr, auto), gutter: 1em, name, [Page #counter(page).display() of #counter(page).final().first()])),
)
#show heading: set text(size: 10.5pt)
#show heading: set block(above: 1.3em, below: 0.6em)
#set table(stroke: (x, y) => (bottom: 0.4pt + rule), inset: (x: 4pt, y: 3.5pt))
#let head(..labels) = table.header(..labels.pos().map(label => note(strong(label))))
#let pairs(rows) = table(columns: (34mm, 1fr), ..rows.map(((label, value)) => (text(fill: soft, label), value)).flatten())

#grid(
  columns: (1fr, auto),
  gutter: 8mm,
  [#text(size: 12pt, weight: "bold", d.lab) \ #text(fill: soft, d.lab_address)],
  if d.logo != none { box(width: 50mm, height: 16mm, align(right, image(d.logo, fit: "contain", height: 100%, alt: "The laboratory's logo"))) },
)
#text(size: 17pt, weight: "bold", name) \
#text(size: 11pt, fill: soft, d.title)

#let stamp = if d.verdict == "" { none } else { text(size: 17pt, weight: "bold", fill: tone(d.verdict), upper(d.verdict)) }
#block(
  width: 100%,
  fill: rgb("#f2f4f7"),
  stroke: (left: 4pt + tone(d.verdict)),
  inset: 10pt,
  grid(columns: (auto, 1fr), column-gutter: if stamp == none { 0pt } else { 12pt }, align: horizon, stamp, [
    #text(size: 10.5pt, d.headline)
    #if d.warnings.len() > 0 [\ #note[Read this with the remarks on the evaluation below.]]
  ]),
)

#table(
  columns: (auto, 1fr, auto, 1fr),
  ..d.facts.map(((label, value)) => (text(fill: soft, label), value)).flatten(),
)

= Method
#d.method

= #d.specimens.title
#table(
  columns: (auto,) * (d.specimens.header.len() - 1) + (if d.specimens.header.len() > 6 { auto } else { 1fr },),
  head(..d.specimens.header),
  ..d.specimens.rows.flatten(),
)

#if d.criteria.len() > 0 [
  = Criteria
  #table(
    columns: (1fr, auto, auto, auto, auto, auto),
    stroke: none,
    head([Criterion], [Value], [Interval, specimen], [Interval, mix], [Limit], [Outcome]),
    ..d.criteria.map(row => (
      table.hline(stroke: 0.4pt + rule),
      [#row.label#if row.where != "" { text(fill: soft, ", " + row.where) }],
      ..("value", "own", "mix").map(key => if row.judged == key and row.at(key) != "–" { strong(row.at(key)) } else { row.at(key) }),
      row.limit,
      text(weight: "bold", fill: tone(row.outcome), row.outcome),
      ..if row.note != "" { (table.cell(colspan: 6, inset: (top: 0pt, bottom: 5pt), note(row.note)),) },
    )).flatten(),
    table.hline(stroke: 0.4pt + rule),
  )
  *Decision rule:* #d.rule #d.intervals
]

#if d.notes != "" [
  = Notes
  #d.notes
]
#if d.warnings.len() > 0 [
  = Remarks on the evaluation
  #list(..d.warnings)
]

#for each in d.pictures {
  block(breakable: false, above: 1em, width: 100%, [
    #align(center, image(each.file, width: 100%, height: calc.min(174mm * each.aspect, if d.pictures.len() > 1 { 46mm } else { 56mm }), fit: "contain", alt: "Slices of the specimen"))
    #note(each.caption)
  ])
}

#block(breakable: false, above: 1.4em, [
  The results concern only the items that were tested, as they were received. This report may be reproduced only in full.
  #v(11mm)
  #grid(
    columns: (2fr, 1fr, 2fr),
    column-gutter: 8mm,
    ..(("Authorised by", d.authorised_by), ("Date", ""), ("Signature", "")).map(((label, value)) => [
      #line(length: 100%, stroke: 0.5pt + ink)
      #v(-0.4em)
      #note(label) #value
    ]),
  )
])

#pagebreak()
#set text(size: 8pt)
#text(size: 14pt, weight: "bold")[Annex: uncertainty and provenance]

#if d.specification.len() > 0 [
  = Specification
  #pairs(d.specification)
]
#for each in d.annex [
  = #each.name
  #pairs(each.measurements)
  #block(sticky: true, above: 1.2em)[*Uncertainty budget*]
  #if each.budget.len() == 0 [The input is taken as exact, so the intervals hold sampling alone.] else {
    table(columns: (1fr, auto, auto), head([Component], [Affects], [The truth may differ by]), ..each.budget.flatten())
  }
  #block(sticky: true, above: 1.2em)[*Provenance*]
  #pairs(each.provenance)
]
#align(center, note[End of the report])
