// Draws the strip above the timeline: the whole stream's picture sizes, damage and findings, and the part in view.

const OVERVIEW_HEIGHT = 36;
/** The order and the width for which the strip's background was drawn. */
let overviewDrawnFor = "";

/** The background visits every picture, so it is drawn again only for another order or width. */
function drawOverviewBackground() {
  const svg = byId("whole"), columns = orders[view.order];
  const bins = Array.from({ length: clamp(Math.floor(view.width), 1, columns.length) }, () => ({ size: 0 }));
  for (const column of columns) {
    const bin = bins[Math.floor((column[view.order] * bins.length) / columns.length)];
    for (const item of column.items) {
      bin.size = Math.max(bin.size, item.isGap ? 0 : sizeOf(item));
      bin.damaged ||= item.isDamaged;
      bin.skipped ||= item.isSkipped;
      for (const finding of item.findings) bin[finding.severity] = true;
    }
  }
  const width = view.width / bins.length, largest = Math.max(1, ...bins.map((bin) => bin.size));
  /** One path of bars that stand on the bottom edge. */
  const drawBars = (kind, heightOf, barWidth = width) => {
    const bars = bins.map((bin, place) => (heightOf(bin) ? `M${place * width} ${OVERVIEW_HEIGHT}v${-heightOf(bin)}h${barWidth}V${OVERVIEW_HEIGHT}z` : ""));
    if (bars.some(Boolean)) add(svg, "path", { d: bars.join(""), class: kind });
  };
  svg.replaceChildren();
  drawBars("damaged", (bin) => bin.damaged && OVERVIEW_HEIGHT);
  drawBars("skipped", (bin) => bin.skipped && OVERVIEW_HEIGHT);
  // The square root keeps small pictures visible beside intra pictures.
  drawBars("sizes", (bin) => (OVERVIEW_HEIGHT - 6) * Math.sqrt(bin.size / largest));
  for (const severity of ["note", "error"]) drawBars(`mark ${severity}`, (bin) => bin[severity] && OVERVIEW_HEIGHT, clamp(width, 3, 8));
}

function drawOverview() {
  if (overviewDrawnFor !== `${view.order} ${view.width}`) drawOverviewBackground();
  overviewDrawnFor = `${view.order} ${view.width}`;
  const scale = view.width / orders.coding.length;
  byId("window").setAttribute("x", view.first * scale + 1);
  byId("window").setAttribute("width", clamp(columnsInView() * scale, 6, view.width) - 2);
}
