// The shaded surface, on a canvas behind the landmarks. It is lit as in drawing/shading.py.

const FINENESS = 1.5; // the canvas's pixels to a unit of the panel

const lastBent = {}; // so that turning a surface does not bend it anew

function verticesAt(shape, role) {
  const { vertices, landmarks } = study.surface, key = shape.join();
  if (vertices && lastBent[role]?.key !== key) lastBent[role] = { key, vertices: bent(vertices, landmarks, shape) };
  return vertices ? lastBent[role].vertices : shape;
}

function brightness(points, faces) {
  const sums = new Float64Array(points.length), areas = new Float64Array(points.length);
  const { light, ambient } = study.surface;
  for (const face of faces) {
    const a = points[face[0]], b = points[face[1]], c = points[face[2]];
    const ux = b[0] - a[0], uy = a[1] - b[1], uz = b[2] - a[2], vx = c[0] - a[0], vy = a[1] - c[1], vz = c[2] - a[2];
    const x = uy * vz - uz * vy, y = uz * vx - ux * vz, z = ux * vy - uy * vx;
    const lit = Math.max(Math.sign(z) * (x * light[0] + y * light[1] + z * light[2]), 0);
    for (const k of face) (sums[k] += lit), (areas[k] += Math.sqrt(x * x + y * y + z * z));
  }
  return sums.map((sum, k) => ambient + ((1 - ambient) * sum) / (areas[k] || 1));
}

// The square of each vertex's move, as a share of the largest, or of a specimen's usual one.
function tints(vertices, reference) {
  const squares = new Array(vertices.length / 3).fill(0);
  vertices.forEach((value, k) => (squares[Math.floor(k / 3)] += (value - reference[k]) ** 2));
  const most = Math.max(range(squares)[1], study.surface.usualMove ** 2, 1);
  return squares.map((square) => square / most);
}

function fillTriangle({ width, height, data }, depths, a, b, c, colourA, colourB, colourC) {
  const area = (b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1]);
  const first = (axis) => Math.max(0, Math.ceil(Math.min(a[axis], b[axis], c[axis])));
  const right = Math.min(width - 1, Math.max(a[0], b[0], c[0]));
  const bottom = Math.min(height - 1, Math.max(a[1], b[1], c[1]));
  for (let y = first(1), left = first(0); area && y <= bottom; y++) {
    for (let x = left; x <= right; x++) {
      const u = ((b[0] - x) * (c[1] - y) - (c[0] - x) * (b[1] - y)) / area;
      const v = ((c[0] - x) * (a[1] - y) - (a[0] - x) * (c[1] - y)) / area;
      const w = 1 - u - v, depth = u * a[2] + v * b[2] + w * c[2], pixel = y * width + x;
      if (u < 0 || v < 0 || w < -1e-9 || depth <= depths[pixel]) continue;
      depths[pixel] = depth;
      for (let k = 0; k < 3; k++) data[4 * pixel + k] = u * colourA[k] + v * colourB[k] + w * colourC[k];
      data[4 * pixel + 3] = 255;
    }
  }
}

// Gives a function that tells whether the surface hides a projected point.
function drawSurface(shape, reference) {
  const canvas = Object.assign(byId("surface"), { width: FINENESS * WIDTH, height: FINENESS * HEIGHT });
  const { triangles, plain, moved, skin } = study.surface, vertices = verticesAt(shape, "shape");
  const points = projected(vertices).map((point) => point?.map((value) => FINENESS * value));
  const faces = triangles.filter((face) => face.every((k) => points[k])), lit = brightness(points, faces);
  const colours = tints(vertices, verticesAt(reference, "reference")).map((tint, k) =>
    plain.map((value, channel) => lit[k] * (value + tint * (moved[channel] - value))));
  const image = new ImageData(canvas.width, canvas.height);
  const depths = new Float32Array(canvas.width * canvas.height).fill(-Infinity);
  const { width, height, data } = image, pixels = { width, height, data }; // which are quicker to read
  for (const [a, b, c] of faces) fillTriangle(pixels, depths, points[a], points[b], points[c], colours[a], colours[b], colours[c]);
  canvas.getContext("2d").putImageData(image, 0, 0);
  return ([x, y, z]) => depths[Math.round(FINENESS * y) * canvas.width + Math.round(FINENESS * x)] > FINENESS * (z + skin * HEIGHT);
}
