// Draws the timeline: a band of boxes for each layer, the arrows between the boxes, and the axes below the plots.
// Only the columns in view are drawn, so the page is as quick with 200,000 pictures as with 20.

/** The heights of a box, of a sub-layer's row, of the room for arcs above a band, and of a line of an axis. */
const BOX = 30, ROW = 42, ARCS = 44, AXIS_LINE = 15;

/** The top and the bottom of each layer's rows, by `nuh_layer_id`. Higher layers and sub-layers are drawn higher. */
const bands = new Map();
let bandsBottom = 4;
for (const layer of [...layerIds].reverse()) {
  const top = bandsBottom + ARCS;
  bandsBottom = top + highestSubLayer.get(layer) * ROW + BOX;
  bands.set(layer, { top, bottom: bandsBottom });
}

/** The x coordinate of a column's middle. @type {(column: Column) => number} */
const middleOf = (column) => GUTTER + (column[view.order] - view.first + 0.5) * step();
/** @type {(layer: number, temporalId: number) => number} */
const rowMiddle = (layer, temporalId) => bands.get(layer).bottom - BOX / 2 - temporalId * ROW;
const boxWidth = () => Math.min(step() - 1, step() > 40 ? 40 : BOX);

/** The picture or gap that a click at this point of the timeline means. @type {(x: number, y: number) => Item|undefined} */
function itemAtPoint(x, y) {
  const column = x >= GUTTER ? orders[view.order][Math.floor(view.first + (x - GUTTER) / step())] : undefined;
  const layer = [...bands].find(([, band]) => y <= band.bottom + 4)?.[0] ?? view.chosen.layer;
  return column && (itemIn(column, layer) ?? column.items[0]);
}

/** @type {(svg: Element, from: Item, to: Item, kind: string) => void} */
function drawArrow(svg, from, to, kind) {
  // A far reference is drawn from just outside the view, so that its arrow keeps a slope that can be seen.
  const [x0, x1] = [from, to].map((item) => clamp(middleOf(item.column), -200, view.width + 200));
  // The sub-layer of a missing picture is unknown, so its arrows start in the row of their other end.
  const rowOf = (item, other) => rowMiddle(item.layer, Math.min(item.temporalId ?? other.temporalId, highestSubLayer.get(item.layer)));
  const [y0, y1] = [rowOf(from, to), rowOf(to, from)], side = BOX / 2, down = Math.sign(y1 - y0);
  const peak = y0 - side - Math.min(ARCS - 4, 8 + 2 * Math.sqrt(Math.abs(x1 - x0)));
  const d = down === 0
    ? `M${x0} ${y0 - side}C${x0} ${peak} ${x1} ${peak} ${x1} ${y0 - side}`
    : `M${x0} ${y0 + down * side}L${x1} ${y1 - down * side}`;
  add(svg, "path", { d, class: `arrow ${kind}` });
}

/** @type {(entry: Entry) => string} */
function arrowKind(entry) {
  const colour = entry.target.isGap && entry.used ? "lost" : entry.isInterLayer ? "inter-layer" : entry.isLongTerm ? "long-term" : "";
  return `${entry.used ? "used" : "kept"} ${colour}`;
}

/** @type {(svg: Element, item: Item) => void} */
function drawBox(svg, item) {
  const x = middleOf(item.column), band = bands.get(item.layer);
  const [top, height] = item.isGap ? [band.top, band.bottom - band.top] : [rowMiddle(item.layer, item.temporalId) - BOX / 2, BOX];
  const marks = { chosen: item === view.chosen, damaged: item.isDamaged, skipped: item.isSkipped, irap: item.type >= FIRST_IRAP_TYPE, "long-term": item.becomesLongTerm };
  const classes = [item.isGap ? "gap" : `picture sub-layer-${item.temporalId}`, ...Object.keys(marks).filter((mark) => marks[mark])];
  add(svg, "rect", { x: x - boxWidth() / 2, y: top, width: boxWidth(), height, rx: 3, class: classes.join(" ") });
  if (step() > BOX) {
    const poc = String(item.poc), room = Math.floor(boxWidth() / 7), middle = top + height / 2;
    add(svg, "text", { x, y: middle - 2, class: "centred" }, item.isGap ? "lost" : item.sliceType);
    add(svg, "text", { x, y: middle + 10, class: "centred" }, poc.length > room ? `…${poc.slice(1 - room)}` : poc);
  }
  if (item.findings.length > 0) {
    const severity = item.findings.some((finding) => finding.severity === "error") ? "error" : "note";
    add(svg, "path", { d: `M${x - 6} ${band.top - 16}h12l-6 11z`, class: `mark ${severity}` });
  }
}

/** Draws a line for each number that names a picture, and returns the bottom.
 * @type {(svg: Element, labels: Element, columns: Column[], top: number) => number} */
function drawAxes(svg, labels, columns, top) {
  const axes = [["picture", (picture) => picture.number], ["frame", (picture) => picture.frame]];
  if (step() <= BOX) axes.unshift(["POC", (picture) => picture.poc]);
  if (pictures[0].time !== null) axes.push(["seconds", (picture) => picture.time?.toFixed(2)]);
  const ticks = columns.filter((column) => column[view.order] % 2 ** Math.ceil(Math.log2(64 / step())) === 0);
  axes.forEach(([name, valueOf], line) => {
    const y = top + (line + 1) * AXIS_LINE;
    add(labels, "text", { x: 6, y, class: "axis" }, name);
    for (const column of ticks) {
      const item = itemIn(column, view.chosen.layer);
      if (item && !item.isGap) add(svg, "text", { x: middleOf(column), y, class: "axis centred" }, String(valueOf(item) ?? ""));
    }
  });
  return top + axes.length * AXIS_LINE + 6;
}

function drawTimeline() {
  const timeline = byId("timeline");
  const columns = orders[view.order].slice(Math.floor(view.first), Math.ceil(view.first + columnsInView()));
  const items = columns.flatMap((column) => column.items);
  const svg = byId("drawing"), labels = byId("labels");
  svg.replaceChildren();
  labels.replaceChildren();
  add(labels, "rect", { width: GUTTER, height: "100%", class: "gutter" });

  for (const item of items.filter((item) => view.users.dependants.has(item))) {
    const { top, bottom } = bands.get(item.layer);
    add(svg, "rect", { x: middleOf(item.column) - step() / 2, y: top - 6, width: step(), height: bottom - top + 12, class: "dependant" });
  }
  for (const [layer, highest] of highestSubLayer) {
    if (isLayered) add(labels, "text", { x: 6, y: bands.get(layer).top - 24, class: "title" }, layerName(layer));
    for (let temporalId = 0; temporalId <= highest; temporalId++) {
      const y = rowMiddle(layer, temporalId);
      add(svg, "path", { d: `M${GUTTER} ${y}H${view.width}`, class: "rule" });
      add(labels, "text", { x: 6, y: y + 4, class: "axis" }, `sub-layer ${temporalId}`);
    }
  }
  // The first entry of each list shows the shape of the GOP. When zoomed out, those arrows would only be noise.
  for (const picture of step() >= BOX / 2 ? items.filter((item) => !item.isGap) : NONE) {
    picture.entries.forEach((entry, index) => {
      if (!entry.target) return;
      if (entry.isInterLayer) drawArrow(svg, entry.target, picture, "shape inter-layer");
      else if (picture.lists.some((list) => list[0] === index)) drawArrow(svg, entry.target, picture, "shape");
    });
  }
  // A gap has no references, so it shows the arrows to the pictures that have it in a list.
  const links = view.chosen.isGap
    ? view.users.holders.filter(({ picture, entry }) => entry.isListed && items.includes(picture))
    : view.chosen.entries.filter((entry) => entry.target).map((entry) => ({ picture: view.chosen, entry }));
  links.forEach(({ picture, entry }) => drawArrow(svg, entry.target, picture, arrowKind(entry)));
  items.forEach((item) => drawBox(svg, item));

  const plotted = items.filter((item) => item.layer === view.chosen.layer && !item.isGap);
  timeline.setAttribute("height", drawAxes(svg, labels, columns, drawPlots(svg, labels, plotted, bandsBottom + 8)));
  timeline.classList.toggle("dense", step() < BOX / 2);
}
