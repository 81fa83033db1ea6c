// What both panels share. A user's text enters the page only as text, never as markup.

const metrics = JSON.parse(document.getElementById("study").textContent);
let study = metrics[0]; // in the metric that is shown
const WIDTH = 600, HEIGHT = 460;
const INK = "#222", GREY = "#8A8A8A", BLUE = "#0072B2", RED = "#D55E00";

const byId = (id) => document.getElementById(id);
const isOn = (name) => byId(`show-${name}`).checked;
const pointOf = (flat, k) => flat.slice(study.dim * k, study.dim * (k + 1));
const figure = (value) => (value === null ? "unknown" : String(Number(value.toPrecision(4))));

function dot(a, b) {
  let sum = 0;
  for (let k = 0; k < a.length; k++) sum += a[k] * b[k];
  return sum;
}

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of children) node.append(child);
  return node;
}

const html = (tag, attributes = {}, children = []) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, children = []) =>
  filled(document.createElementNS(byId("shape").namespaceURI, tag), attributes, children);

// The least and the greatest of values, of which some may be null.
function range(values) {
  const known = values.filter((value) => value !== null);
  if (!known.length) return [0, 0];
  return [known.reduce((a, b) => Math.min(a, b)), known.reduce((a, b) => Math.max(a, b))];
}

// Path data for lines through points. A null point leaves a gap.
function pathOf(lines) {
  const step = (point, k, line) =>
    point ? `${line[k - 1] ? "L" : "M"}${point[0].toFixed(1)} ${point[1].toFixed(1)}` : "";
  return lines.map((line) => line.map(step).join("")).join("");
}

const stroke = (lines, colour, width, attributes = {}) =>
  svg("path", {
    d: pathOf(lines), fill: "none", stroke: colour, "stroke-width": width,
    "stroke-linecap": "round", "stroke-linejoin": "round", ...attributes,
  });

function saveAsSvg(panel, name) {
  // XML has no place for a control character, which a name may hold.
  const text = new XMLSerializer().serializeToString(panel).replace(/[\x00-\x1f\ufffe\uffff]/g, " ");
  const address = URL.createObjectURL(new Blob([text], { type: "image/svg+xml" }));
  html("a", { href: address, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(address), 10000);
}
