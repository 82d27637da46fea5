
// ---- The start. All is drawn anew when the page's width changes, and so is what a saved copy already holds. ----

async function start() {
  data.marks = await unpack(data.marks);
  for (const layer of [...data.layers, data.bandwidth, ...(data.views?.maps ?? []), data.poles].filter(Boolean)) layer.levels = await unpack(layer.bytes);
  const drawSolid = AXES.length === 3 && solid();
  let drawnFor;

  function draw() {
    if (room() === drawnFor) return;
    drawnFor = room();
    for (const element of document.querySelectorAll(".drawn")) element.replaceChildren();
    layOutMaps();
    profiles();
    convergence();
    if (data.through) throughLayers();
    if (data.lengths) lengths();
    if (data.views) projections();
    if (data.poles) poles();
    if (drawSolid) drawSolid();
  }

  draw();
  addEventListener("resize", draw);
  addEventListener("beforeprint", () => { $("method").open = true; });
  document.body.dataset.ready = "true";
}

delete document.body.dataset.ready;
start();
