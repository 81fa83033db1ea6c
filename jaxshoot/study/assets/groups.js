// What is shown of groups: their mean shapes, their hulls, and a regression line for each.

// The slider's end, in multiples of the difference between two means.
const MAGNIFIED = 4;

const membersOf = ({ values }, code) => values.flatMap((value, k) => (value === code ? [k] : []));

// Of each coordinate, over the lists that have it.
const average = (lists) => lists[0].map((_, k) => {
  const known = lists.map((list) => list[k]).filter((value) => value !== null);
  return known.length ? known.reduce((a, b) => a + b) / known.length : null;
});

function groupMean(factor, code) {
  factor.means ??= [];
  return (factor.means[code] ??= average(membersOf(factor, code).map((k) => study.shapes[k])));
}

// By Andrew's monotone chain.
function hull(points) {
  const sorted = [...points].sort((a, b) => a[0] - b[0] || a[1] - b[1]);
  const turnsLeft = (a, b, c) => (b[0] - a[0]) * (c[1] - a[1]) > (b[1] - a[1]) * (c[0] - a[0]);
  const half = (ordered) => {
    const chain = [];
    for (const point of ordered) {
      while (chain.length > 1 && !turnsLeft(chain.at(-2), chain.at(-1), point)) chain.pop();
      chain.push(point);
    }
    return chain;
  };
  return [...half(sorted), ...half(sorted.reverse()).slice(1)];
}

// The ends of the least-squares line, over the points' own range. Two points show no trend.
function trend(points) {
  if (points.length < 3) return [];
  const [x, y] = average(points), across = points.map((point) => point[0] - x), ends = range(across);
  const slope = dot(across, points.map((point) => point[1] - y)) / dot(across, across);
  return ends[1] - ends[0] > 1e-6 ? ends.map((end) => [x + end, y + slope * end]) : [];
}
