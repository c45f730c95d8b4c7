// Draws the plots below the boxes, for the chosen layer: the size of each picture, and what the DPB holds.

/** The heights of a plot, and of the line above it that has its legend. */
const PLOT = 60, PLOT_LEGEND = 26;

/** The DPB plot keeps one scale throughout. */
const fullestDpb = pictures.reduce((most, picture) => Math.max(most, picture.fullness, picture.declared), 1);

/** Rounds up to an even number with at most two significant digits. @type {(value: number) => number} */
function roundScale(value) {
  const unit = 2 * 10 ** Math.max(0, Math.floor(Math.log10(value)) - 1);
  return Math.ceil(value / unit) * unit;
}

/** Draws a plot of stacked bars from 0 to `most`, and returns the function that gives a value's y coordinate.
 * `legend` maps each class of bar to its name, and `stack` gives a picture's [class, value] pairs from the bottom up.
 * @type {(svg: Element, labels: Element, shown: Item[], top: number,
 *   plot: {title: string, most: number, legend: Object<string, string>, stack: (picture: Item) => Array[]}) => (value: number) => number} */
function drawPlot(svg, labels, shown, top, { title, most, legend, stack }) {
  const level = (value) => top + PLOT_LEGEND + PLOT * (1 - value / most);
  const heading = add(labels, "text", { x: 6, y: top + PLOT_LEGEND - 9, class: "axis" });
  add(heading, "tspan", { class: "title" }, title);
  for (const [kind, name] of Object.entries(legend)) {
    add(heading, "tspan", { dx: 8, class: `swatch ${kind}` }, kind === "declared" ? "╌ " : "■ ");
    heading.append(name);
  }
  for (const value of new Set([0, Math.floor(most / 2), most])) {
    add(svg, "path", { d: `M${GUTTER} ${level(value)}H${view.width}`, class: "rule" });
    add(labels, "text", { x: GUTTER - 6, y: level(value) + 4, class: "axis scale" }, String(value));
  }
  for (const picture of shown) {
    let below = 0;
    for (const [kind, value] of stack(picture).filter(([, value]) => value > 0)) {
      const y = level(below + value), x = middleOf(picture.column) - boxWidth() / 2;
      add(svg, "rect", { x, y, width: boxWidth(), height: level(below) - y, class: `bar ${kind}` });
      below += value;
    }
  }
  return level;
}

/** What the DPB holds while `picture` is decoded. @type {(picture: Item) => {longTerm: number, shortTerm: number, waiting: number}} */
function dpbContent(picture) {
  const held = picture.entries.filter((entry) => !entry.isInterLayer);
  const longTerm = held.filter((entry) => entry.isLongTerm).length;
  return { longTerm, shortTerm: held.length - longTerm, waiting: Math.max(0, picture.fullness - held.length - 1) };
}

/** Draws both plots below `top`, and returns their bottom.
 * @type {(svg: Element, labels: Element, shown: Item[], top: number) => number} */
function drawPlots(svg, labels, shown, top) {
  const ofLayer = isLayered ? `, layer ${view.chosen.layer}` : "";
  drawPlot(svg, labels, shown, top, {
    title: (about.is_stream ? "Bytes" : "Bits of the set") + ofLayer,
    most: roundScale(Math.max(2, ...shown.map(sizeOf))),
    legend: { "type-I": "I", "type-P": "P", "type-B": "B" },
    stack: (picture) => [[`size type-${picture.sliceType}`, sizeOf(picture)]],
  });
  const level = drawPlot(svg, labels, shown, top + PLOT_LEGEND + PLOT, {
    title: `DPB${ofLayer}`,
    most: fullestDpb,
    legend: { held: "in use", "long-term": "long-term", waiting: "to be shown", declared: "size" },
    stack: (picture) => {
      const { longTerm, shortTerm, waiting } = dpbContent(picture);
      return [["long-term", longTerm], ["held", shortTerm + 1], ["waiting", waiting]];
    },
  });
  for (const picture of shown.filter((picture) => picture.fullness > picture.declared)) {
    const y = level(picture.fullness), x = middleOf(picture.column) - boxWidth() / 2;
    add(svg, "rect", { x, y, width: boxWidth(), height: level(picture.declared) - y, class: "bar over" });
  }
  const segments = shown.map((picture) => `${middleOf(picture.column) - step() / 2} ${level(picture.declared)}h${step()}`);
  if (shown.length > 0) add(svg, "path", { d: `M${segments.join("L")}`, class: "declared" });
  return level(0);
}
