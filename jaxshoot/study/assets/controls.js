// What the user does, and which shape is shown: the one pointed at, else the one that was clicked,
// else the slider's.

// With more groups their hulls would hide the specimens, and more points would hide a surface.
const OUTLINED_GROUPS = 8, POINTS_ON_SURFACE = 100;

let pointed = null, pinned = null;

// What the slider can move along: a component, a regression, or the difference of two groups.
const comparisons = () => study.colourings.filter(({ levels }) => levels?.length > 1)
  .map((factor) => ({ name: `means by ${factor.name}`, factor }));
const choices = () => [...study.paths, ...comparisons()];
const path = () => choices()[byId("along").selectedIndex];

function caption(title, ...sentences) {
  if (isOn("surface")) sentences.push("The surface is reddest where it has moved most.");
  byId("caption").replaceChildren(html("strong", {}, [title]), html("br"), sentences.join(" "));
}

const inGrey = (what) => (isOn("points") || (isOn("lines") && study.lines.length) ? `${what} is in grey.` : `${what} is the reference.`);
const squareGrid = () => (isOn("grid") ? ["The grid is square on it."] : []);

function showSpecimen(index) {
  const { name, levels, values } = colouring(), value = values[index];
  const outlier = study.outliers.find((each) => each.specimen === index);
  const parts = [];
  if (levels?.length !== 1) parts.push(`${name}: ${levels ? levels[value] ?? "unknown" : figure(value)}.`);
  if (outlier) parts.push(`An outlier, most of all in landmark ${outlier.name}.`);
  caption(study.names[index], ...parts, inGrey("The mean"));
  drawShape({ shape: study.shapes[index], fault: outlier?.landmark });
  markSpecimen(index);
}

function showMeans(factor) {
  const codes = ["group", "other-group"].map((id) => byId(id).selectedIndex);
  const [shape, reference] = codes.map((code) => groupMean(factor, code));
  const [one, other] = codes.map((code) => `${factor.levels[code]} (${membersOf(factor, code).length})`);
  const times = (MAGNIFIED * byId("slider").value) / 100;
  const about = "Each is the average of its aligned specimens, and allows for no other variable.";
  caption(`${one} against ${other}, the difference × ${figure(times)}`, about, inGrey("The second"), ...squareGrid());
  drawShape({ shape: mixed(reference, shape, times), reference, hasGrid: true });
  markMeans(factor, codes);
}

function showPath({ name, axis, reference, frames, square }) {
  const frame = frameAt(path(), byId("slider").value / 100), isBroken = frame.shape.every((value) => value === null);
  const about = isBroken ? ["The flow breaks down here, so there is no shape."] : [inGrey(reference), ...squareGrid()];
  caption(`${name} = ${figure(frame.value)}`, ...about);
  drawShape({ ...frame, reference: frames[square].shape, hasGrid: true });
  markValue(axis, frame.value);
}

function show() {
  const index = pointed ?? pinned;
  if (index !== null) return showSpecimen(index);
  if (path()) return path().factor ? showMeans(path().factor) : showPath(path());
  caption("The mean");
  markSpecimen(null);
  drawShape({ shape: study.mean });
}

function pin(index) {
  [pointed, pinned] = [null, index];
  show();
}

// What was chosen stays so, if it is still on offer.
function offer(id, entries, first) {
  const menu = byId(id), keys = entries.map((entry) => entry.key ?? entry.name), kept = keys.indexOf(menu.value);
  menu.replaceChildren(...entries.map((entry, k) => html("option", { value: keys[k] }, [entry.label ?? entry.name])));
  menu.selectedIndex = kept < 0 ? first : kept;
}

function recolour() {
  byId("show-hulls").checked = colouring().levels?.length <= OUTLINED_GROUPS;
  drawLegend();
}

// The two largest groups come first.
function offerGroups(factor) {
  byId("compared").hidden = !factor;
  if (!factor) return;
  const sizes = factor.levels.map((_, code) => membersOf(factor, code).length);
  const largest = [...sizes.keys()].sort((a, b) => sizes[b] - sizes[a]);
  const entries = factor.levels.map((name) => ({ name, key: JSON.stringify([factor.name, name]) }));
  ["group", "other-group"].forEach((id, k) => offer(id, entries, largest[k]));
}

function rewind() {
  const { factor, square, frames } = path() ?? {};
  offerGroups(factor);
  if (path()) byId("slider").value = factor ? 100 / MAGNIFIED : (100 * square) / (frames.length - 1);
}

// The plot follows: a regression is seen against its covariate, and groups in their own colours.
function choosePath() {
  const { factor, plot } = path(), [across, up] = [byId("x-axis"), byId("y-axis")];
  if (plot) [across.value, up.value] = plot;
  else if (scatter.x.isCovariate) [across.selectedIndex, up.selectedIndex] = [0, 1];
  if (factor && factor !== colouring()) {
    byId("colour").selectedIndex = study.colourings.indexOf(factor);
    recolour();
  }
  rewind();
  drawScatter();
  pin(null);
}

function chooseMetric(index) {
  study = { ...metrics[0], ...metrics[index] };
  for (const section of document.querySelectorAll("[data-metric]")) section.hidden = section.dataset.metric !== study.metric;
  offer("x-axis", study.axes, 0);
  offer("y-axis", study.axes, 1);
  offer("colour", study.colourings, study.opening);
  offer("along", choices(), Math.max(0, choices().findIndex(({ factor }) => factor === colouring())));
  byId("slider").disabled = byId("along").disabled = !choices().length;
  recolour();
  rewind();
  drawScatter();
  show();
}

function setUpScatter() {
  const redraw = () => (drawScatter(), show()), panel = byId("scatter");
  byId("x-axis").onchange = byId("y-axis").onchange = redraw;
  byId("colour").onchange = () => (recolour(), redraw());
  byId("show-hulls").onchange = byId("show-trends").onchange = drawGroups;
  const point = (index) => index !== pointed && ((pointed = index), show());
  panel.onpointermove = (event) => point(nearestSpecimen(event));
  panel.onpointerleave = () => point(null);
  panel.onclick = (event) => pin(nearestSpecimen(event));
  filled(byId("names"), {}, study.names.map((value) => html("option", { value })));
  byId("find").oninput = () => {
    const wanted = byId("find").value.toLowerCase(), names = study.names.map((name) => name.toLowerCase());
    const index = names.includes(wanted) ? names.indexOf(wanted) : names.findIndex((name) => name.includes(wanted));
    pin(wanted && index >= 0 ? index : null);
  };
  byId("save-scatter").onclick = () => saveAsSvg(panel, "specimens.svg");
}

function setUpShape() {
  const { surface, lines, numbers } = study;
  byId("along").onchange = choosePath;
  byId("slider").oninput = byId("group").onchange = byId("other-group").onchange = () => pin(null);
  for (const name of ["surface", "grid", "points", "lines", "numbers"]) byId(`show-${name}`).onchange = show;
  byId("show-surface").checked = Boolean(surface);
  byId("show-grid").checked = !surface;
  byId("show-points").checked = !surface || numbers.length <= POINTS_ON_SURFACE;
  byId("show-surface").parentNode.hidden = !surface;
  byId("show-lines").parentNode.hidden = !lines.length;
  byId("save-shape").onclick = saveShape;
  lookFrom(0);
}

function setUpTurning() {
  const panel = filled(byId("shape"), { class: "turns", tabindex: 0 }, []);
  let last = null;
  panel.onpointerdown = (event) => (panel.setPointerCapture(event.pointerId), (last = event));
  panel.onlostpointercapture = () => (last = null);
  panel.onpointermove = (event) => {
    if (!last) return;
    turn((event.clientX - last.clientX) / 120, (last.clientY - event.clientY) / 120);
    last = event;
    show();
  };
  panel.onkeydown = (event) => {
    const by = { ArrowLeft: [-0.1, 0], ArrowRight: [0.1, 0], ArrowUp: [0, 0.1], ArrowDown: [0, -0.1] }[event.key];
    if (!by) return;
    event.preventDefault();
    turn(...by);
    show();
  };
  byId("views").append("Drag to turn: ");
  study.views.forEach(({ name }, view) => {
    const button = html("button", {}, [name]);
    button.onclick = () => (lookFrom(view), show());
    byId("views").append(button, " ");
  });
}

function setUpMetrics() {
  document.querySelectorAll("#metrics input").forEach((button, k) => (button.onchange = () => chooseMetric(k)));
  for (const { metric, outliers } of metrics) {
    document.querySelectorAll(`[data-metric=${metric}] [id$=outliers] td:first-child`).forEach((cell, k) => {
      const button = html("button", {}, [cell.textContent]);
      button.onclick = () => (pin(outliers[k].specimen), byId("explorer").scrollIntoView({ block: "nearest" }));
      cell.replaceChildren(button);
    });
  }
}

setUpScatter();
setUpShape();
setUpMetrics();
if (study.dim === 3) setUpTurning();
chooseMetric(0);
