// The thin-plate spline of drawing/spline.py, which bends a grid or a surface with the landmarks.

const SPLINE_UNIT = 5000, RIDGE = 1e-6, AFFINE_RIDGE = 1e-4;
const splines = new WeakMap(); // the last one that was made for each list of points

// By Gauss-Jordan elimination, with partial pivoting.
function inverse(matrix) {
  const size = matrix.length;
  const rows = matrix.map((row, i) => Float64Array.from({ length: 2 * size }, (_, j) => row[j] ?? j - size === i));
  for (let k = 0; k < size; k++) {
    let best = k;
    for (let i = k; i < size; i++) if (Math.abs(rows[i][k]) > Math.abs(rows[best][k])) best = i;
    const pivot = rows[best].map((value) => value / rows[best][k]);
    rows[best] = rows[k];
    rows[k] = pivot;
    for (const row of rows) {
      const factor = row[k];
      if (row !== pivot) for (let j = k; j < 2 * size; j++) row[j] -= factor * pivot[j];
    }
  }
  return rows.map((row) => row.subarray(size));
}

// What each landmark's weight, and then each affine coefficient, adds at a point.
function basisAt(point, landmarks) {
  const row = new Float64Array(landmarks.length + 1 + point.length);
  landmarks.forEach((landmark, k) => {
    let square = 0;
    for (let axis = 0; axis < point.length; axis++) square += (point[axis] - landmark[axis]) ** 2;
    row[k] = point.length === 2 ? square && (square * Math.log(square)) / 2 : -Math.sqrt(square);
  });
  row.set([1, ...point], landmarks.length);
  return row;
}

function spline(points, source, rows) {
  const scaled = (flat, k) => pointOf(flat, k).map((value) => value / SPLINE_UNIT);
  const landmarks = rows.map((k) => scaled(source, k)), count = rows.length;
  const system = landmarks.map((landmark) => basisAt(landmark, landmarks));
  for (let k = count; k <= count + study.dim; k++) {
    system.push(Array.from({ length: count + 1 + study.dim }, (_, j) => (j < count ? system[j][k] : 0)));
  }
  system.forEach((row, k) => (row[k] += k < count ? RIDGE : -AFFINE_RIDGE));
  const basis = Array.from({ length: points.length / study.dim }, (_, k) => basisAt(scaled(points, k), landmarks));
  return { source, key: rows.join(), basis, solution: inverse(system) };
}

// Points as they lie once the landmarks have moved from one shape to another.
function bent(points, source, target) {
  const { dim } = study, rows = study.controls.filter((k) => source[dim * k] !== null && target[dim * k] !== null);
  const last = splines.get(points);
  if (last?.source !== source || last.key !== rows.join()) splines.set(points, spline(points, source, rows));
  const { basis, solution } = splines.get(points);
  const weights = Array.from({ length: dim }, (_, axis) => {
    const moves = Float64Array.from(rows, (k) => target[dim * k + axis] - source[dim * k + axis]);
    return Float64Array.from(solution, (row) => dot(moves, row));
  });
  return points.map((value, k) => {
    // `dot` serves lists of several types, and is far slower for it.
    const row = basis[Math.floor(k / dim)], along = weights[k % dim];
    for (let j = 0; j < row.length; j++) value += row[j] * along[j];
    return value;
  });
}
