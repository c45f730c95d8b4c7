"use strict";
// Only the pictures in view are drawn, so the page is as quick with 200,000 as with 20.

/** @typedef {{poc: number, number: ?number, used: boolean, isLong: boolean}} Entry */
/** @typedef {{number: number, poc: number, frame: number, type: number, layer: number, sliceType: string, bytes: number,
 *   offset: number, seconds: ?number, fullness: number, declared: number, rpsBits: number, longTermBits: number,
 *   headerBits: number, coding: number, entries: Entry[], lists: number[][]}} Picture */

const FIELDS = ["poc", "frame", "type", "layer", "sliceType", "bytes", "offset", "seconds", "fullness", "declared",
  "rpsBits", "longTermBits", "headerBits", "coding", "entries", "lists"];
const FILLS = ["#9cc3e6", "#a9d8b8", "#f6d58e", "#f3b5a5", "#cdbbe8", "#b5dfe3", "#e3c6d5"];
const FIRST_IRAP_TYPE = 16;
/** Pixels from one picture to the next, at each zoom. */
const STEPS = [4, 8, 16, 34, 48];
const LEFT = 64, TOP = 58, LAYER = 46, BOX = 30, PLOT = 64;
const LISTED_DEPENDANTS = 24;

/** @type {(id: string) => HTMLElement} */
const byId = (id) => document.getElementById(id);
const about = JSON.parse(byId("about").textContent);
/** @type {Picture[]} In coding order. */
const pictures = JSON.parse(byId("pictures").textContent).map((row, number) => {
  const picture = { number };
  FIELDS.forEach((field, i) => { picture[field] = row[i]; });
  picture.entries = picture.entries.map(([poc, number, used, isLong]) => ({ poc, number, used: !!used, isLong: !!isLong }));
  return picture;
});
const shown = [...pictures].sort((a, b) => a.frame - b.frame);
shown.forEach((picture, frame) => { picture.frame = frame; });
const highestLayer = pictures.reduce((most, picture) => Math.max(most, picture.layer), 0);
const plotTop = pictures.reduce((most, picture) => Math.max(most, picture.fullness, picture.declared), 1);
const marked = new Set(about.findings.map((finding) => finding.picture).filter((number) => number < pictures.length));

const view = { order: "output", zoom: 3, first: 0, chosen: 0, direct: [], dependants: new Set() };
/** @type {(picture: Picture) => number} */
const columnOf = (picture) => (view.order === "output" ? picture.frame : picture.number);
/** @type {(column: number) => Picture} */
const pictureAt = (column) => (view.order === "output" ? shown : pictures)[column];
const columns = () => Math.max(1, Math.floor((byId("timeline").clientWidth - LEFT) / STEPS[view.zoom]));
/** @type {(value: number, low: number, high: number) => number} */
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

/** Strings among `children` become text, never markup.
 * @type {(parent: Element, tag: string, attributes?: Object, ...children: (Node|string)[]) => Element} */
function add(parent, tag, attributes = {}, ...children) {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  parent.append(element);
  return element;
}

/** The pictures that use the chosen one, and all that depend on it through those. */
function findDependants() {
  view.direct = [];
  view.dependants = new Set();
  const isTainted = (entry) => entry.number === view.chosen || view.dependants.has(entry.number);
  for (let number = view.chosen + 1; number < pictures.length; number++) {
    const picture = pictures[number];
    const held = picture.entries.filter(isTainted);
    if (held.length === 0) break;
    const listed = held.filter((entry) => picture.lists.some((list) => list.includes(entry.poc)));
    if (listed.length > 0) view.dependants.add(number);
    if (listed.some((entry) => entry.number === view.chosen)) view.direct.push(picture);
  }
}

/** @type {(picture: Picture) => number[]} */
function centre(picture) {
  const x = LEFT + (columnOf(picture) - view.first + 0.5) * STEPS[view.zoom];
  return [clamp(x, -200, byId("timeline").clientWidth + 200), TOP + (highestLayer - picture.layer) * LAYER];
}

/** @type {(svg: Element, from: Picture, to: Picture, kind: string) => void} */
function drawArrow(svg, from, to, kind) {
  const [[x0, y0], [x1, y1]] = [centre(from), centre(to)];
  const up = Math.sign(y1 - y0), side = BOX / 2, top = y0 - side - Math.min(44, 8 + 2 * Math.sqrt(Math.abs(x1 - x0)));
  const d = up === 0 ? `M${x0} ${y0 - side}C${x0} ${top} ${x1} ${top} ${x1} ${y0 - side}` : `M${x0} ${y0 + up * side}L${x1} ${y1 - up * side}`;
  add(svg, "path", { d, class: `arrow ${kind}` });
}

function drawTimeline() {
  const svg = byId("timeline"), step = STEPS[view.zoom], width = svg.clientWidth, box = Math.min(step - 1, BOX);
  const plotBase = TOP + highestLayer * LAYER + BOX + 12 + PLOT;
  const level = (count) => plotBase - (count / plotTop) * PLOT;
  const inView = (view.order === "output" ? shown : pictures).slice(view.first, view.first + columns());
  svg.replaceChildren();
  svg.setAttribute("height", plotBase + 24);
  const marker = add(add(svg, "defs"), "marker", { id: "head", viewBox: "0 0 8 8", refX: 7, refY: 4, markerWidth: 6, markerHeight: 6, orient: "auto" });
  add(marker, "path", { d: "M0 1L8 4L0 7z" });
  for (const picture of inView.filter((picture) => view.dependants.has(picture.number))) {
    add(svg, "rect", { x: centre(picture)[0] - step / 2, y: 1, width: step, height: plotBase - PLOT - 8, class: "dependant" });
  }
  for (let layer = 0; layer <= highestLayer; layer++) {
    const y = TOP + (highestLayer - layer) * LAYER;
    add(svg, "path", { d: `M${LEFT} ${y}H${width}`, class: "rule" });
    add(svg, "text", { x: 8, y: y + 4, class: "axis" }, `layer ${layer}`);
  }
  // The first entry of each list shows the shape of the GOP.
  for (const picture of step >= BOX / 2 ? inView : []) {
    const nearest = picture.entries.filter((entry) => entry.number !== null && picture.lists.some((list) => list[0] === entry.poc));
    nearest.forEach((entry) => drawArrow(svg, pictures[entry.number], picture, "shape"));
  }
  let declared = "";
  for (const picture of inView) {
    const [x, y] = centre(picture);
    const kind = `picture${picture.type >= FIRST_IRAP_TYPE ? " irap" : ""}${picture.number === view.chosen ? " chosen" : ""}`;
    add(svg, "rect", { x: x - box / 2, y: y - BOX / 2, width: box, height: BOX, rx: 3, fill: FILLS[picture.layer], class: kind, "data-picture": picture.number });
    if (step > BOX) {
      const poc = String(picture.poc);
      add(svg, "text", { x, y: y - 2, "text-anchor": "middle" }, picture.sliceType);
      add(svg, "text", { x, y: y + 10, "text-anchor": "middle" }, poc.length > 4 ? `…${poc.slice(-3)}` : poc);
    }
    if (marked.has(picture.number)) add(svg, "path", { d: `M${x - 6} 3h12l-6 11z`, class: "mark" });
    const bar = { x: x - box / 2, y: level(picture.fullness), width: box, height: plotBase - level(picture.fullness), "data-picture": picture.number };
    add(svg, "rect", { ...bar, class: `fullness${picture.fullness > picture.declared ? " over" : ""}` });
    declared += `${declared ? "L" : "M"}${x - step / 2} ${level(picture.declared)}h${step}`;
    if (columnOf(picture) % 2 ** Math.ceil(Math.log2(64 / step)) === 0) {
      add(svg, "text", { x, y: plotBase + 15, "text-anchor": "middle", class: "axis" }, String(columnOf(picture)));
    }
  }
  add(svg, "path", { d: declared, class: "declared" });
  const chosen = pictures[view.chosen];
  add(svg, "text", { x: 8, y: plotBase - PLOT / 2, class: "axis" }, "DPB");
  add(svg, "text", { x: 8, y: plotBase - PLOT / 2 + 13, class: "axis" }, `of ${chosen.declared}`);
  add(svg, "text", { x: 8, y: plotBase + 15, class: "axis" }, view.order === "output" ? "frame" : "picture");
  for (const entry of chosen.entries.filter((entry) => entry.number !== null)) {
    drawArrow(svg, pictures[entry.number], chosen, `${entry.used ? "used" : "kept"}${entry.isLong ? " long" : ""}`);
  }
}

function drawOverview() {
  const svg = byId("overview"), scale = svg.clientWidth / pictures.length;
  svg.replaceChildren();
  add(svg, "rect", { x: view.first * scale, width: Math.max(3, columns() * scale), height: 18, class: "view" });
  for (const number of marked) add(svg, "rect", { x: columnOf(pictures[number]) * scale, width: 3, height: 18, class: "mark" });
}

/** A button that chooses a picture. @type {(parent: Element, number: number, label: string) => void} */
function addLink(parent, number, label) {
  add(parent, "button", { type: "button", "data-picture": number, title: `picture ${number}` }, label);
}

function drawDetail() {
  const picture = pictures[view.chosen], detail = byId("detail");
  detail.replaceChildren();
  add(detail, "h2", {}, `Picture ${picture.number}: POC ${picture.poc}, ${picture.sliceType}, ${about.type_names[picture.type]}, temporal id ${picture.layer}`);
  const list = add(detail, "dl");
  const row = (name, ...text) => { add(list, "dt", {}, name); return add(list, "dd", {}, ...text); };
  const entryRow = (name, entries) => {
    if (entries.length === 0) return;
    const cell = row(name);
    for (const entry of entries) {
      const label = `POC ${entry.poc}${entry.isLong ? " (long-term)" : ""}`;
      if (entry.number === null) add(cell, "span", { class: "missing" }, `${label} is missing`);
      else addLink(cell, entry.number, label);
    }
  };
  entryRow("Uses", picture.entries.filter((entry) => entry.used));
  entryRow("Keeps", picture.entries.filter((entry) => !entry.used));
  const entryOf = (poc) => picture.entries.find((entry) => entry.poc === poc) ?? { poc, number: picture.number };
  picture.lists.forEach((pocs, number) => entryRow(`List ${number}`, pocs.map(entryOf)));
  const bits = [`${picture.rpsBits} bits`];
  if (picture.longTermBits > 0) bits.push(`${picture.longTermBits} for long-term pictures`);
  if (about.is_stream) bits.push(`${picture.headerBits} in its slice headers`);
  row("Coding", `${about.codings[picture.coding]}: ${bits.join(", ")}`);
  const time = picture.seconds === null ? "" : `, shown at ${picture.seconds.toFixed(3)} s`;
  row("Place", `frame ${picture.frame}${about.is_stream ? `; ${picture.bytes} bytes at offset ${picture.offset}${time}` : ""}`);
  row("DPB", `holds ${picture.fullness} of the ${picture.declared} declared`);
  const users = row("Used by", view.direct.length === 0 ? "no picture" : "");
  view.direct.slice(0, LISTED_DEPENDANTS).forEach((user) => addLink(users, user.number, `POC ${user.poc}`));
  if (view.direct.length > LISTED_DEPENDANTS) users.append(`and ${view.direct.length - LISTED_DEPENDANTS} more; `);
  if (view.direct.length > 0) users.append(`in all, ${view.dependants.size} depend on it`);
  for (const finding of about.findings.filter((finding) => finding.picture === picture.number)) {
    row("Finding", finding.message).className = "error";
  }
}

/** @type {(first: number) => void} */
function scrollView(first) {
  view.first = clamp(Math.round(first), 0, Math.max(0, pictures.length - columns()));
  drawTimeline();
  drawOverview();
}

/** @type {(number: number) => void} */
function choose(number) {
  view.chosen = clamp(number, 0, pictures.length - 1);
  byId("goto").value = view.chosen;
  findDependants();
  drawDetail();
  const column = columnOf(pictures[view.chosen]);
  scrollView(column < view.first || column >= view.first + columns() ? column - columns() / 2 : view.first);
}

/** @type {(order: string) => void} */
function setOrder(order) {
  view.order = order;
  document.querySelector(`input[value=${order}]`).checked = true;
  choose(view.chosen);
}

/** @type {(by: number) => void} */
function zoom(by) {
  view.zoom = clamp(view.zoom + by, 0, STEPS.length - 1);
  scrollView(columnOf(pictures[view.chosen]) - columns() / 2);
}

/** @type {(event: KeyboardEvent) => void} */
function onKey(event) {
  if (event.target.tagName === "INPUT" || event.ctrlKey || event.metaKey || event.altKey) return;
  const move = (by) => choose(pictureAt(clamp(columnOf(pictures[view.chosen]) + by, 0, pictures.length - 1)).number);
  const findings = [...marked].sort((a, b) => a - b);
  const action = {
    ArrowLeft: () => move(-1),
    ArrowRight: () => move(1),
    PageUp: () => move(-columns()),
    PageDown: () => move(columns()),
    Home: () => move(-Infinity),
    End: () => move(Infinity),
    o: () => setOrder(view.order === "output" ? "coding" : "output"),
    n: () => choose(findings.find((number) => number > view.chosen) ?? findings[0] ?? view.chosen),
    p: () => choose(findings.findLast((number) => number < view.chosen) ?? findings.at(-1) ?? view.chosen),
    "+": () => zoom(1),
    "=": () => zoom(1),
    "-": () => zoom(-1),
  }[event.key];
  if (!action) return;
  event.preventDefault();
  action();
}

function drawLists() {
  for (const [name, text] of about.facts) {
    add(byId("facts"), "dt", {}, name);
    add(byId("facts"), "dd", {}, text);
  }
  about.notices.forEach((notice) => add(byId("notices"), "li", {}, notice));
  if (about.is_stream) add(byId("findings"), "h2", {}, about.findings.length > 0 ? "Findings" : "No findings");
  const findings = add(byId("findings"), "ul");
  for (const finding of about.findings) {
    const item = add(findings, "li", { class: finding.severity });
    if (marked.has(finding.picture)) addLink(item, finding.picture, "show");
    item.append(`${finding.severity} [${finding.kind}]: ${finding.message}.`);
  }
  const table = add(byId("sets"), "table");
  [about.set_titles, ...about.sets].forEach((cells, number) => {
    const row = add(table, "tr");
    cells.forEach((cell) => add(row, number === 0 ? "th" : "td", {}, cell));
  });
}

function listen() {
  document.addEventListener("keydown", onKey);
  document.addEventListener("click", (event) => {
    const number = event.target.getAttribute("data-picture");
    if (number === null) return;
    choose(Number(number));
    byId("timeline").focus();
  });
  document.querySelectorAll("input[name=order]").forEach((input) => input.addEventListener("change", () => setOrder(input.value)));
  byId("goto").addEventListener("change", (event) => choose(Math.round(Number(event.target.value)) || 0));
  byId("zoom-in").addEventListener("click", () => zoom(1));
  byId("zoom-out").addEventListener("click", () => zoom(-1));
  byId("overview").addEventListener("click", (event) => {
    const { left, width } = byId("overview").getBoundingClientRect();
    choose(pictureAt(clamp(Math.floor(((event.clientX - left) / width) * pictures.length), 0, pictures.length - 1)).number);
  });
  byId("timeline").addEventListener("wheel", (event) => {
    const pixels = event.deltaX || (event.shiftKey ? event.deltaY : 0);
    if (pixels === 0) return;
    event.preventDefault();
    scrollView(view.first + Math.sign(pixels) * Math.max(1, Math.abs(pixels) / STEPS[view.zoom]));
  });
  window.addEventListener("resize", () => scrollView(view.first));
}

drawLists();
if (pictures.length === 0) {
  byId("explorer").remove();
  byId("sets").open = true;
} else {
  listen();
  choose(marked.values().next().value ?? Math.min(2, pictures.length - 1));
}
