// The right panel: one shape over another in grey. A shape is a flat list of its coordinates, in
// the frame of the first view and about its centre, with null for a missing landmark.

const camera = { rows: null, sheet: 0 }; // the directions of the screen's right, up and front

function lookFrom(view) {
  camera.rows = view ? [[1, 0, 0], [0, 0, 1], [0, -1, 0]] : [[1, 0, 0], [0, 1, 0], [0, 0, 1]];
  camera.sheet = view;
}

// About the screen's own axes, as a ball turns under the hand.
function turn(rightwards, upwards) {
  for (const [axis, angle] of [[0, rightwards], [1, upwards]]) {
    const [along, front] = [camera.rows[axis], camera.rows[2]], [cos, sin] = [Math.cos(angle), Math.sin(angle)];
    camera.rows[axis] = along.map((value, k) => cos * value + sin * front[k]);
    camera.rows[2] = front.map((value, k) => cos * value - sin * along[k]);
  }
  camera.sheet = Math.abs(camera.rows[2][1]) > Math.abs(camera.rows[2][2]) ? 1 : 0;
}

// Rightwards, downwards and towards the eye.
function projected(coordinates) {
  const { dim, reach } = study, scale = 0.48 * Math.min(WIDTH / reach[0], HEIGHT / reach[1]);
  return Array.from({ length: coordinates.length / dim }, (_, k) => {
    const point = pointOf(coordinates, k);
    if (point.includes(null)) return null;
    const [right, up, front] = camera.rows.map((row) => scale * dot(point, row));
    return [WIDTH / 2 + right, HEIGHT / 2 - up, front];
  });
}

const mixed = (a, b, share) => a.map((value, k) => {
  if (share === 0 || share === 1) return share ? b[k] : value;
  return value === null || b[k] === null ? null : value + share * (b[k] - value);
});

// The frames are evenly spaced along the slider, and close enough to join by straight lines.
function frameAt(path, share) {
  const position = Number((share * (path.frames.length - 1)).toFixed(6)); // so that the mean is at 0
  const first = Math.min(Math.floor(position), path.frames.length - 2), rest = position - first;
  const [from, to] = path.frames.slice(first);
  return {
    value: from.value + rest * (to.value - from.value),
    shape: mixed(from.shape, to.shape, rest),
    sheet: from.sheets && mixed(from.sheets[camera.sheet], to.sheets[camera.sheet], rest),
  };
}

function drawGrid(sheet) {
  const nodes = projected(sheet), { rows, columns } = study.views[camera.sheet], lines = [];
  for (let row = 0; row < rows; row += study.pieces) lines.push(nodes.slice(row * columns, (row + 1) * columns));
  for (let column = 0; column < columns; column += study.pieces) lines.push(nodes.filter((_, k) => k % columns === column));
  return stroke(lines, "#ccc", 0.8, { id: "grid" });
}

function drawLandmarks(points, colour, weight, id) {
  const size = weight * Math.max(2, Math.min(9, 36 / Math.sqrt(points.length)));
  const pairs = isOn("lines") ? study.lines : [];
  return svg("g", { id }, [
    stroke(pairs.map(([a, b]) => [points[a], points[b]]), colour, weight * Math.max(0.3, Math.min(1.8, 15 / Math.sqrt(pairs.length))), { class: "lines" }),
    stroke(isOn("points") ? points.map((point) => [point, point]) : [], colour, size, { class: "dots" }),
  ]);
}

// A grid that no geodesic has carried is bent by the spline.
function drawShape({ shape, reference = study.mean, hasGrid, sheet, fault }) {
  const hides = isOn("surface") ? drawSurface(shape, reference) : () => false, all = projected(shape), parts = [];
  const points = all.map((point) => (point && !hides(point) ? point : null));
  const others = projected(reference).map((point, k) => (all[k] && !points[k] ? null : point));
  byId("surface").hidden = !isOn("surface");
  const number = (k, attributes) =>
    svg("text", { x: all[k][0] + 6, y: all[k][1] - 6, fill: INK, ...attributes }, [study.numbers[k]]);
  if (hasGrid && isOn("grid")) parts.push(drawGrid(sheet ?? bent(study.views[camera.sheet].sheet, reference, shape)));
  parts.push(
    drawLandmarks(others, GREY, 0.6, "reference"),
    stroke(isOn("points") ? points.map((point, k) => [others[k], point]) : [], BLUE, 0.8, { opacity: 0.6 }),
    drawLandmarks(points, BLUE, 1, "landmarks"),
  );
  if (isOn("numbers")) parts.push(svg("g", {}, points.flatMap((point, k) => (point ? [number(k)] : []))));
  if (all[fault]) {
    const [cx, cy] = all[fault];
    parts.push(
      svg("circle", { id: "fault", cx, cy, r: 9, fill: "none", stroke: RED, "stroke-width": 2 }),
      number(fault, { dx: 4, dy: -2, fill: RED, "font-size": 14 }),
    );
  }
  byId("shape").replaceChildren(...parts);
}

function saveShape() {
  const panel = byId("shape").cloneNode(true);
  if (isOn("surface")) panel.prepend(svg("image", { href: byId("surface").toDataURL(), width: WIDTH, height: HEIGHT }));
  saveAsSvg(panel, "shape.svg");
}
