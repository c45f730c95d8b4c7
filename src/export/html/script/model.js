// Turns the page's JSON into pictures, gaps where pictures are missing, and the columns of the timeline.

/** One entry of a picture's set. `target` is null if the decoder lacks the picture and no gap stands for it.
 * @typedef {{poc: number, layer: number, target: ?Item, used: boolean, isListed: boolean, isLongTerm: boolean, isInterLayer: boolean}} Entry */
/** A picture has the fields of `FIELDS`. `index` is its place among the pictures of all layers in decoding order.
 * A gap has `isGap`, `poc`, `layer` and `sequence`, and in `firstHolder` the index of the first picture whose set names it.
 * @typedef {Object & {index: number, column: Column, entries: Entry[], findings: Object[]}} Item */
/** One access unit, with its place in each order.
 * @typedef {{sequence: number, poc: number, items: Item[], coding: number, output: number}} Column */

/** The order of a picture's values in `rows.rs`. */
const FIELDS = ["poc", "frame", "number", "layer", "sequence", "type", "temporalId", "sliceType", "qp", "bytes", "offset",
  "time", "fullness", "declared", "slices", "rpsBits", "longTermBits", "headerBits", "coding", "isDamaged", "isSkipped",
  "entries", "lists"];
/** The bits of an entry's flags in `rows.rs`. */
const USED = 1, LISTED = 2, LONG_TERM = 4, INTER_LAYER = 8, LAYER_SHIFT = 4;
const FIRST_IRAP_TYPE = 16;
const NONE = Object.freeze([]);

const about = JSON.parse(byId("about").textContent);

/** @type {Item[]} */
const pictures = [];
for (const row of JSON.parse(byId("pictures").textContent)) {
  const picture = { index: pictures.length, findings: NONE, column: null, becomesLongTerm: false };
  FIELDS.forEach((field, place) => { picture[field] = row[place]; });
  picture.entries = picture.entries.map(([delta, back, flags]) => ({
    poc: picture.poc + delta,
    layer: flags & INTER_LAYER ? flags >> LAYER_SHIFT : picture.layer,
    target: back > 0 ? pictures[picture.index - back] : null,
    used: (flags & USED) > 0,
    isListed: (flags & LISTED) > 0,
    isLongTerm: (flags & LONG_TERM) > 0,
    isInterLayer: (flags & INTER_LAYER) > 0,
  }));
  for (const entry of picture.entries) if (entry.isLongTerm && entry.target) entry.target.becomesLongTerm = true;
  pictures.push(picture);
}

/** The highest temporal id in each layer, by `nuh_layer_id`. @type {Map<number, number>} */
const highestSubLayer = new Map();
for (const { layer, temporalId } of pictures) highestSubLayer.set(layer, Math.max(temporalId, highestSubLayer.get(layer) ?? 0));
const layerIds = [...highestSubLayer.keys()].sort((a, b) => a - b);
const isLayered = layerIds.length > 1;

/** Groups the pictures into access units, and adds a gap for each picture that a finding says was never sent.
 * Each finding gets an `item`: its first gap, or else its picture. @type {() => Column[]} */
function buildColumns() {
  const columns = [], byPoc = new Map();
  const newColumn = (sequence, poc, rank) => {
    columns.push({ sequence, poc, rank, items: [] });
    byPoc.set(`${sequence} ${poc}`, columns.at(-1));
    return columns.at(-1);
  };
  const place = (item, column) => { item.column = column; column.items.push(item); };
  for (const picture of pictures) {
    const previous = pictures[picture.index - 1];
    const isSameUnit = previous?.frame === picture.frame && previous.layer < picture.layer;
    place(picture, isSameUnit ? previous.column : newColumn(picture.sequence, picture.poc, picture.index));
  }
  const itemAt = (sequence, poc, layer) => byPoc.get(`${sequence} ${poc}`)?.items.find((item) => item.layer === layer);
  const addGap = (user, poc, layer, findings) => {
    const gap = { isGap: true, poc, layer, sequence: user.sequence, entries: NONE, findings };
    // In coding order, all that is known is that the picture came before its user.
    place(gap, byPoc.get(`${user.sequence} ${poc}`) ?? newColumn(user.sequence, poc, user.column.rank - 0.5));
    return gap;
  };
  for (const finding of about.findings.filter((finding) => pictures[finding.index])) {
    const user = pictures[finding.index];
    // A picture that was dropped too early, or that comes too late, has its own box and needs no gap.
    const lost = [...new Set(finding.missing_pocs)].filter((poc) => !itemAt(user.sequence, poc, user.layer));
    const gaps = lost.map((poc) => addGap(user, poc, user.layer, [finding]));
    finding.item = gaps[0] ?? user;
    if (gaps.length === 0 || finding.kind !== "missing-reference") user.findings = [...user.findings, finding];
  }
  // Of a burst of lost pictures, the sets name only the last few. The even POCs of the stream give the others.
  for (const { index, poc_step: step, count } of (about.gaps ?? NONE).filter(({ index }) => pictures[index])) {
    const next = pictures[index], pocs = Array.from({ length: count }, (_, place) => next.poc - (count - place) * step);
    const known = pocs.map((poc) => itemAt(next.sequence, poc, next.layer)).find((item) => item?.isGap);
    for (const poc of pocs.filter((poc) => !itemAt(next.sequence, poc, next.layer))) {
      addGap(next, poc, next.layer, known?.findings ?? NONE);
    }
  }
  for (const picture of pictures) {
    for (const entry of picture.entries.filter((entry) => !entry.target)) {
      let item = itemAt(picture.sequence, entry.poc, entry.layer);
      // No finding names the POC of a lost IRAP picture, or of a lost picture that only a higher layer uses.
      if (entry.used && picture.isDamaged && highestSubLayer.has(entry.layer)) {
        item ??= addGap(picture, entry.poc, entry.layer, picture.findings);
      }
      if (!item?.isGap) continue;
      entry.target = item;
      item.firstHolder ??= picture.index;
    }
  }
  return columns.sort((a, b) => a.rank - b.rank);
}

/** @type {{coding: Column[], output: Column[]}} */
const orders = { coding: buildColumns() };
orders.output = [...orders.coding].sort((a, b) => a.sequence - b.sequence || a.poc - b.poc);
for (const [order, columns] of Object.entries(orders)) columns.forEach((column, place) => { column[order] = place; });

/** @type {(layer: number) => string} */
const layerName = (layer) => `layer ${layer}${about.layers[layer] ? ` (${about.layers[layer]})` : ""}`;
/** @type {(column: Column, layer: number) => Item|undefined} */
const itemIn = (column, layer) => column.items.find((item) => item.layer === layer);
/** What the first plot shows: a plan's pictures have no bytes. @type {(picture: Item) => number} */
const sizeOf = (picture) => (about.is_stream ? picture.bytes : picture.rpsBits + picture.longTermBits);

/** The pictures whose sets name `item`, each with that entry, and all pictures that are predicted from it through
 * their lists, directly or not. @type {(item: Item) => {holders: {picture: Item, entry: Entry}[], dependants: Set<Item>}} */
function findUsers(item) {
  const holders = [], dependants = new Set();
  // The search ends once the DPB of no layer holds the item or a picture that depends on it.
  const holdingLayers = new Set([item.layer]);
  const start = item.isGap ? item.firstHolder ?? Infinity : item.index + 1;
  for (let index = start; index < pictures.length && holdingLayers.size > 0; index++) {
    const picture = pictures[index];
    const held = picture.entries.filter((entry) => entry.target === item || dependants.has(entry.target));
    if (held.length > 0) holdingLayers.add(picture.layer);
    else holdingLayers.delete(picture.layer);
    if (held.some((entry) => entry.isListed) && !picture.isSkipped) dependants.add(picture);
    for (const entry of held) if (entry.target === item) holders.push({ picture, entry });
  }
  return { holders, dependants };
}
