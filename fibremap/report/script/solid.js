// ---- The 3D view. A vertex is ten numbers: place, normal, and colour with its opacity. ----

const TONES = { poor: [0.13, 0.4, 0.67, 1], rich: [0.7, 0.1, 0.17, 1], plane: [0, 0.62, 0.36, 0.55], rim: [0, 0.4, 0.22, 1],
  skin: [0.55, 0.6, 0.67, 0.13], fibre: [0.25, 0.28, 0.33, 0.35], frame: [0.6, 0.63, 0.67, 1] };
const MOST_CELLS = 200000, VERTEX = 10, SHARPNESS = 1.5;

/** Triangles around the voxels for which `holds` is true, by surface nets (Gibson 1998) on blocks of `stride` voxels. */
function surface(holds, stride, tone) {
  const { shape, origin, step } = data, n = shape.map((size) => Math.ceil(size / stride) + 2), jump = [1, n[0], n[0] * n[1]];
  const sums = new Float32Array(n[0] * n[1] * n[2]), counts = new Float32Array(sums.length);
  for (let k = 0, voxel = 0; k < shape[2]; k++) {
    for (let j = 0; j < shape[1]; j++) {
      const row = 1 + (1 + Math.floor(j / stride)) * jump[1] + (1 + Math.floor(k / stride)) * jump[2];
      for (let i = 0; i < shape[0]; i++) {
        sums[row + Math.floor(i / stride)] += holds(voxel++);
        counts[row + Math.floor(i / stride)]++;
      }
    }
  }
  const level = sums.map((sum, at) => sum / Math.max(counts[at], 1) - 0.45), made = new Map(), triangles = [];
  function vertex(cell) {
    if (made.has(cell)) return made.get(cell);
    const place = [0, 0, 0], normal = [0, 0, 0];
    let cuts = 0;
    for (let corner = 0; corner < 8; corner++) {
      const bits = [corner & 1, (corner >> 1) & 1, corner >> 2], at = cell + dot(bits, jump);
      for (const axis of [0, 1, 2].filter((k) => !bits[k])) {
        const [a, b] = [level[at], level[at + jump[axis]]];
        normal[axis] += (a - b) / step[axis];
        if (a > 0 === b > 0) continue;
        bits.forEach((bit, k) => { place[k] += k === axis ? a / (a - b) : bit; });
        cuts++;
      }
    }
    const index = jump.map((size, k) => (Math.floor(cell / size) % n[k]) + place[k] / cuts - 0.5);
    const where = index.map((i, k) => origin[k] + (Math.min(i * stride, shape[k]) - 0.5) * step[k]);
    return made.set(cell, [...where, ...normal.map((x) => x / (Math.hypot(...normal) || 1)), ...tone]).get(cell);
  }
  for (let at = 0; at < level.length - jump[2]; at++) {
    for (let axis = 0; axis < 3; axis++) {
      if (level[at] > 0 === level[at + jump[axis]] > 0) continue;
      const [u, v] = [jump[(axis + 1) % 3], jump[(axis + 2) % 3]];
      triangles.push(...[0, u, u + v, 0, u + v, v].map((back) => vertex(at - back)));
    }
  }
  return triangles;
}

function dot(a, b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/** What is drawn, in order: the opaque first. A zone along a plane is left out, as it would hide the plane. */
function scene(inside, marks, lo, hi) {
  const plain = (tone) => (place) => [...place, 0, 0, 0, ...tone], stride = Math.ceil(Math.cbrt(marks.length / MOST_CELLS));
  const corner = (bits) => lo.map((low, k) => ((bits >> k) & 1 ? hi[k] : low)), speck = Math.max(...hi.map((x, k) => x - lo[k])) / 300;
  const frame = [0, 1, 2, 3, 4, 5, 6].flatMap((from) => [1, 2, 4].filter((bit) => !(from & bit)).flatMap((bit) => [from, from | bit]));
  const planes = data.defects.flatMap((defect) => defect.plane ?? []);
  const rims = planes.flatMap(({ corners }) => corners.flatMap((place, i) => [place, corners.at(i - 1)]));
  const sheets = planes.flatMap(({ corners, centre }) => corners.flatMap((place, i) => [centre, place, corners.at(i - 1)]));
  const fibres = data.fibres.flatMap(([x, y, z, ...end]) => [[x, y, z], String([x, y, z]) === String(end) ? [x + speck, y, z + speck] : end]);
  return [
    { name: "zones", solid: true, corners: 3, vertices: ["poor", "rich"].flatMap((kind, k) => surface((i) => marks[i] === k + 1, stride, TONES[kind])) },
    { name: "specimen", solid: true, corners: 2, vertices: frame.map(corner).map(plain(TONES.frame)) },
    { name: "planes", solid: true, corners: 2, vertices: rims.map(plain(TONES.rim)) },
    { name: "fibres", corners: 2, vertices: fibres.map(plain(TONES.fibre)) },
    { name: "planes", corners: 3, vertices: sheets.map(plain(TONES.plane)) },
    { name: "specimen", corners: 3, vertices: surface((i) => inside[i] > 0, 2 * stride, TONES.skin) },
  ];
}

/** Returns a function that draws some of the parts, or nothing where WebGL is missing. */
function withWebGL(canvas, parts) {
  const gl = canvas.getContext("webgl", { preserveDrawingBuffer: true, alpha: false }), program = gl?.createProgram();
  if (!gl) return null;
  for (const [kind, source] of [
    [gl.VERTEX_SHADER, `attribute vec3 place, normal; attribute vec4 tone; uniform mat3 turn; uniform vec3 middle, zoom; varying vec4 colour;
      void main() {
        float light = length(normal) > 0.0 ? 0.45 + 0.65 * abs(dot(normal * turn, vec3(-0.3, 0.4, 0.87))) : 1.0;
        colour = vec4(tone.rgb * light, tone.a);
        gl_Position = vec4((place - middle) * turn * zoom, 1.0);
      }`],
    [gl.FRAGMENT_SHADER, "precision mediump float; varying vec4 colour; void main() { gl_FragColor = colour; }"],
  ]) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  gl.useProgram(program);
  gl.enable(gl.DEPTH_TEST);
  gl.enable(gl.BLEND);
  gl.blendFunc(gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA);
  gl.clearColor(1, 1, 1, 1);
  for (const part of parts) {
    gl.bindBuffer(gl.ARRAY_BUFFER, (part.buffer = gl.createBuffer()));
    gl.bufferData(gl.ARRAY_BUFFER, new Float32Array(part.vertices.flat()), gl.STATIC_DRAW);
  }
  return (shown, { turn, middle, zoom, depth }) => {
    gl.uniformMatrix3fv(gl.getUniformLocation(program, "turn"), false, turn.flat());
    gl.uniform3fv(gl.getUniformLocation(program, "middle"), middle);
    gl.uniform3fv(gl.getUniformLocation(program, "zoom"), [(2 * zoom) / canvas.width, (2 * zoom) / canvas.height, -1 / depth]);
    gl.viewport(0, 0, canvas.width, canvas.height);
    gl.depthMask(true);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    for (const { buffer, vertices, corners, solid } of shown) {
      gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
      [["place", 3], ["normal", 3], ["tone", 4]].forEach(([name, size], k) => {
        gl.enableVertexAttribArray(gl.getAttribLocation(program, name));
        gl.vertexAttribPointer(gl.getAttribLocation(program, name), size, gl.FLOAT, false, 4 * VERTEX, 12 * k);
      });
      gl.depthMask(!!solid);
      gl.drawArrays(corners === 3 ? gl.TRIANGLES : gl.LINES, 0, vertices.length);
    }
  };
}

/** The same picture, painted from the back to the front. That is too slow to turn. */
function withPaint(canvas) {
  const pen = canvas.getContext("2d");
  return (shown, { turn, onScreen }) => {
    const shapes = shown.flatMap(({ vertices, corners }) =>
      Array.from({ length: vertices.length / corners }, (_, i) => [vertices[i * corners], vertices.slice(i * corners, (i + 1) * corners).map(onScreen)]));
    pen.clearRect(0, 0, canvas.width, canvas.height);
    for (const [first, points] of shapes.sort((a, b) => a[1][0][2] + a[1][1][2] - b[1][0][2] - b[1][1][2])) {
      const normal = turn.map((row) => dot(row, first.slice(3))), light = normal.some(Boolean) ? 0.45 + 0.65 * Math.abs(dot(normal, [-0.3, 0.4, 0.87])) : 1;
      pen.fillStyle = pen.strokeStyle = `rgba(${first.slice(6, 9).map((x) => 255 * x * light)}, ${first[9]})`;
      pen.beginPath();
      for (const [x, y] of points) pen.lineTo(x, y);
      if (points.length === 3) pen.fill();
      if (points.length === 2 || first[9] === 1) pen.stroke();
    }
  };
}

/** Returns a function that draws it, as wide as the page then is. */
function solid() {
  const canvas = document.querySelector("#solid canvas"), names = document.querySelector("#solid svg"), [lo, hi] = bounds();
  const parts = scene(data.bandwidth.levels, data.marks, lo, hi).filter((part) => part.vertices.length), half = lo.map((low, k) => (hi[k] - low) / 2);
  const middle = lo.map((low, k) => low + half[k]), turning = withWebGL(canvas, parts), paint = turning ?? withPaint(canvas);
  let azimuth = -0.5, elevation = 0.4, nearer = 1;

  function turned() {
    const [c, s, level, up] = [Math.cos(azimuth), Math.sin(azimuth), Math.cos(elevation), Math.sin(elevation)];
    return [[c, -s, 0], [s * up, c * up, level], [-s * level, -c * level, up]];
  }
  const spans = [0, 1].map((k) => dot(turned()[k].map(Math.abs), half));

  function draw() {
    const size = [room(), Math.min(room(), 480)];
    [canvas.width, canvas.height] = size.map((side) => SHARPNESS * side);
    names.setAttribute("viewBox", `0 0 ${size.join(" ")}`);
    const turn = turned(), zoom = 0.4 * nearer * Math.min(canvas.width / spans[0], canvas.height / spans[1]);
    const hidden = (name) => document.querySelector(`[data-part=${name}]`)?.checked === false;
    const onScreen = (place) => {
      const [x, y, z] = turn.map((row) => dot(row, place) - dot(row, middle));
      return [canvas.width / 2 + zoom * x, canvas.height / 2 - zoom * y, z];
    };
    paint(parts.filter((part) => !hidden(part.name)), { turn, middle, zoom, onScreen, depth: 1.1 * Math.hypot(...half) });
    names.replaceChildren();
    const tips = AXES.map((axis, k) => ({ label: axis, centre: lo.map((low, i) => (i === k ? hi[k] + 20 / zoom : low)) }));
    const shown = data.defects.slice(0, LABELLED).filter(({ plane }) => !hidden(plane ? "planes" : "zones"));
    writeLabels(names, [...shown, ...tips].map(({ label, centre }) => [label, ...onScreen(centre).map((x) => x / SHARPNESS)]));
  }

  function move(across, up, factor = 1) {
    [azimuth, elevation] = [azimuth + across, Math.min(Math.max(elevation + up, -Math.PI / 2), Math.PI / 2)];
    nearer = Math.min(Math.max(nearer * factor, 0.25), 8);
    draw();
  }

  $("solid").dataset.view = turning ? "turning" : "still";
  for (const box of document.querySelectorAll("[data-part]")) box.addEventListener("change", draw);
  if (!turning) return draw;
  const keys = { ArrowLeft: [-0.1, 0], ArrowRight: [0.1, 0], ArrowUp: [0, -0.1], ArrowDown: [0, 0.1], "+": [0, 0, 1.2], "-": [0, 0, 1 / 1.2] };
  canvas.addEventListener("pointerdown", (event) => canvas.setPointerCapture(event.pointerId));
  canvas.addEventListener("pointermove", (event) => event.buttons && move(event.movementX / 150, event.movementY / 150));
  canvas.addEventListener("keydown", (event) => {
    if (!(event.key in keys)) return;
    event.preventDefault();
    move(...keys[event.key]);
  });
  return draw;
}
