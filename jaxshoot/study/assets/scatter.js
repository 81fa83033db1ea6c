// The left panel: a point for each specimen.

const FRAME = { left: 66, right: WIDTH - 14, top: 14, bottom: HEIGHT - 48 };
const MARKERS = {
  o: "M-1 0a1 1 0 1 0 2 0a1 1 0 1 0-2 0",
  s: "M-.9-.9h1.8v1.8h-1.8z",
  "^": "M0-1.25L1.15 .9H-1.15z",
  D: "M0-1.25L1.25 0L0 1.25L-1.25 0z",
  v: "M0 1.25L1.15-.9H-1.15z",
};
const REACH = 14; // how near the pointer must come to a point

const scatter = { x: null, y: null, places: [], marks: [], chosenGroups: new Set() };
const colouring = () => study.colourings[byId("colour").selectedIndex];

function ticks([low, high]) {
  const rough = (high - low) / 6, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough);
  const first = Math.ceil(low / step), count = Math.floor(high / step) - first + 1;
  return Array.from({ length: count }, (_, k) => (first + k) * step);
}

// Two axes that both measure distance between shapes get one scale.
function scales() {
  const axes = ["x-axis", "y-axis"].map((id) => study.axes[byId(id).selectedIndex]);
  const ends = [[FRAME.left, FRAME.right], [FRAME.bottom, FRAME.top]];
  const ranges = axes.map((axis) => range(axis.values));
  const lengths = ends.map(([from, to]) => Math.abs(to - from));
  const units = ranges.map(([low, high], k) => (1.1 * (high - low || Math.abs(low) || 1)) / lengths[k]);
  if (axes.every((axis) => axis.isDistance)) units.fill(Math.max(...units));
  return axes.map((axis, k) => {
    const middle = (ranges[k][0] + ranges[k][1]) / 2, half = (units[k] * lengths[k]) / 2;
    const [from, to] = ends[k];
    const place = (value) => from + ((to - from) * (value - middle + half)) / (2 * half);
    return { ...axis, place, ticks: ticks([middle - half, middle + half]) };
  });
}

function drawAxes(x, y) {
  const { left, right, top, bottom } = FRAME;
  const label = (text, attributes) => svg("text", { fill: INK, "text-anchor": "middle", ...attributes }, [text]);
  const number = (value) => String(Number(value.toPrecision(12)));
  return svg("g", {}, [
    stroke(x.ticks.map((v) => [[x.place(v), top], [x.place(v), bottom]]), "#eee", 1),
    stroke(y.ticks.map((v) => [[left, y.place(v)], [right, y.place(v)]]), "#eee", 1),
    stroke([[[left, top], [left, bottom], [right, bottom]]], INK, 1),
    ...x.ticks.map((v) => label(number(v), { x: x.place(v), y: bottom + 17 })),
    ...y.ticks.map((v) => label(number(v), { x: left - 6, y: y.place(v) + 4, "text-anchor": "end" })),
    label(x.name, { x: (left + right) / 2, y: HEIGHT - 10 }),
    label(y.name, { transform: `translate(16 ${(top + bottom) / 2}) rotate(-90)` }),
  ]);
}

function groupStyle(code) {
  if (code === null) return { d: MARKERS.o, fill: "#aaa" };
  const { markers, colours } = study;
  return { d: MARKERS[markers[code % markers.length]], fill: colours[code % colours.length] };
}

function specimenStyles() {
  const { levels, values } = colouring(), [low, high] = range(values);
  const shade = (value) => study.ramp[Math.round(((value - low) / (high - low || 1)) * (study.ramp.length - 1))];
  return values.map((value) => (levels || value === null ? groupStyle(value) : { d: MARKERS.o, fill: shade(value) }));
}

function drawScatter() {
  const [x, y] = scales(), size = Math.max(2.2, Math.min(4.5, 60 / Math.sqrt(study.names.length)));
  const places = x.values.map((across, k) =>
    across === null || y.values[k] === null ? null : [x.place(across), y.place(y.values[k])]);
  const marks = specimenStyles().map((style, k) => places[k] && svg("path", {
    ...style, class: "specimen", "data-index": k,
    transform: `translate(${places[k].map((v) => v.toFixed(1)).join(" ")}) scale(${size})`,
  }));
  Object.assign(scatter, { x, y, places, marks });
  const layers = [svg("g", { id: "groups" }), svg("g", {}, marks.filter(Boolean)), svg("g", { id: "pointer" })];
  byId("scatter").replaceChildren(drawAxes(x, y), ...layers);
  dimOthers();
}

const placesOf = (factor, code) => membersOf(factor, code).map((k) => scatter.places[k]).filter(Boolean);

// Against a covariate each group gets its regression line, and otherwise its hull.
function drawGroups() {
  const { levels } = colouring(), { chosenGroups, x } = scatter, hasHulls = levels?.length > 1 && !x.isCovariate;
  byId("show-hulls").parentNode.hidden = !hasHulls;
  byId("show-trends").parentNode.hidden = !x.isCovariate;
  const codes = chosenGroups.size ? [...chosenGroups] : [...(levels?.keys() ?? [])];
  const groups = levels ? codes.map((code) => [placesOf(colouring(), code), groupStyle(code).fill]) : [[scatter.places.filter(Boolean), GREY]];
  byId("groups").replaceChildren(...groups.flatMap(([places, colour]) => {
    if (x.isCovariate && isOn("trends")) return [stroke([trend(places)], colour, 2, { class: "trend" })];
    const style = { class: "hull", fill: colour, "fill-opacity": 0.1, "stroke-opacity": 0.6 };
    return hasHulls && isOn("hulls") ? [stroke([hull(places)], colour, 1, style)] : [];
  }));
}

const isChosen = (index) => !scatter.chosenGroups.size || scatter.chosenGroups.has(colouring().values[index]);

function dimOthers() {
  scatter.marks.forEach((mark, k) => mark?.setAttribute("opacity", isChosen(k) ? 0.85 : 0.08));
  drawGroups();
}

function drawLegend() {
  const { levels, values } = colouring();
  scatter.chosenGroups.clear();
  if (!levels) {
    const [low, high] = range(values).map(figure), ramp = html("span", { class: "ramp" });
    ramp.style.background = `linear-gradient(to right, ${study.ramp.join()})`;
    return byId("legend").replaceChildren(low, ramp, high);
  }
  const entries = levels.map((name, code) => [name, code]);
  if (values.includes(null)) entries.push(["unknown", null]);
  const buttons = entries.map(([name, code]) => {
    const key = svg("svg", { viewBox: "-1.5 -1.5 3 3" }, [svg("path", groupStyle(code))]);
    const button = html("button", { "aria-pressed": false, title: "Pick out this group" }, [key, name]);
    button.onclick = () => {
      if (!scatter.chosenGroups.delete(code)) scatter.chosenGroups.add(code);
      button.setAttribute("aria-pressed", scatter.chosenGroups.has(code));
      dimOthers();
    };
    return button;
  });
  byId("legend").replaceChildren(...(entries.length > 1 ? buttons : []));
}

function nearestSpecimen(event) {
  const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(byId("scatter").getScreenCTM().inverse());
  let nearest = null, least = REACH;
  scatter.places.forEach((place, k) => {
    const distance = place && isChosen(k) ? Math.hypot(place[0] - at.x, place[1] - at.y) : Infinity;
    if (distance < least) [nearest, least] = [k, distance];
  });
  return nearest;
}

function markSpecimen(index) {
  const place = scatter.places[index];
  if (!place) return byId("pointer").replaceChildren();
  const [x, y] = place, side = x > WIDTH / 2 ? -1 : 1;
  byId("pointer").replaceChildren(
    svg("circle", { cx: x, cy: y, r: 8, fill: "none", stroke: INK, "stroke-width": 1.5 }),
    svg("text", {
      x: x + 12 * side, y: Math.max(y - 8, 14), "text-anchor": side > 0 ? "start" : "end",
      fill: INK, stroke: "#fff", "stroke-width": 4, "paint-order": "stroke", "stroke-linejoin": "round",
    }, [study.names[index]]),
  );
}

// The two groups whose means are compared.
function markMeans(factor, codes) {
  const means = codes.map((code) => placesOf(factor, code)).filter((places) => places.length).map(average);
  const ring = ([cx, cy], k) => svg("circle", { cx, cy, r: 7, fill: "#fff", stroke: k ? GREY : BLUE, "stroke-width": 3 });
  byId("pointer").replaceChildren(stroke([means], INK, 1.5), ...means.map(ring));
}

// Where the slider stands, if its axis is one of the two.
function markValue(name, value) {
  const { x, y } = scatter, lines = [];
  if (x.name === name) lines.push([[x.place(value), FRAME.top], [x.place(value), FRAME.bottom]]);
  if (y.name === name) lines.push([[FRAME.left, y.place(value)], [FRAME.right, y.place(value)]]);
  byId("pointer").replaceChildren(stroke(lines, GREY, 1, { "stroke-dasharray": "4 4" }));
}
