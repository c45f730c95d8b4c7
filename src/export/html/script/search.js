// Finds pictures by the numbers that other programs print, and the landmarks that the buttons lead to.

/** @type {(text: string) => number} NaN if the text is no whole number. */
const parseWhole = (text) => (/^\s*-?\d+\s*$/.test(text) ? Number(text) : NaN);

/** Reads `12.5`, `12.5 s`, `1:02.5` or `0:01:02`. @type {(text: string) => number} NaN if the text is no time. */
function parseTime(text) {
  const clock = /^\s*((?:\d+:){0,2}\d*\.?\d+)\s*s?\s*$/.exec(text)?.[1];
  return clock?.split(":").reduce((seconds, part) => seconds * 60 + Number(part), 0) ?? NaN;
}

/** The items that have the greatest `score`. An item whose score is NaN is never among them.
 * @type {(items: Item[], score: (item: Item) => number) => Item[]} */
function greatest(items, score) {
  const best = items.reduce((best, item) => (score(item) > best ? score(item) : best), -Infinity);
  return items.filter((item) => score(item) === best);
}

/** Each way to name a picture. @type {Object<string, (items: Item[], text: string) => Item[]>} */
const SEARCHES = {
  poc: (items, text) => withValue(items, "poc", parseWhole(text)),
  picture: (items, text) => withValue(items, "number", parseWhole(text)),
  frame: (items, text) => withValue(items, "frame", parseWhole(text)),
  time: (items, text) => {
    const seconds = parseTime(text), last = greatest(items, (item) => item.time ?? NaN)[0]?.time;
    // The last picture is taken to last for up to a second.
    return seconds > last + 1 ? NONE : greatest(items, (item) => -Math.abs((item.time ?? NaN) - seconds));
  },
};
const withValue = (items, field, value) => items.filter((item) => item[field] === value);

/** The pictures and gaps of one layer, in coding order. @type {(layer: number) => Item[]} */
const itemsOfLayer = (layer) => orders.coding.flatMap((column) => itemIn(column, layer) ?? NONE);

/** @type {(kind: string, text: string, layer: number) => Item[]} */
const search = (kind, text, layer) => SEARCHES[kind](itemsOfLayer(layer), text);

/** What the reader can step through, each with its key. `items` gives them for the chosen layer. */
const LANDMARKS = [
  { key: "n", label: "finding", items: () => about.findings.flatMap((finding) => finding.item ?? NONE) },
  { key: "s", label: about.is_stream ? "largest picture" : "dearest set", items: (layer) => greatest(itemsOfLayer(layer), sizeOf) },
  { key: "d", label: "DPB peak", items: (layer) => greatest(itemsOfLayer(layer), (item) => item.fullness) },
  { key: "t", label: "long-term picture", items: () => pictures.filter((picture) => picture.becomesLongTerm) },
];

/** The first of `items` after the chosen one in the present order, or before it if `direction` is -1. The search wraps
 * round. @type {(items: Item[], direction?: number) => {item: Item, rank: number, count: number}} */
function nextOf(items, direction = 1) {
  const compare = (a, b) => placeOf(a) - placeOf(b) || a.layer - b.layer;
  const sorted = [...new Set(items)].sort(compare), isBeyond = (item) => direction * compare(item, view.chosen) > 0;
  const item = direction > 0 ? sorted.find(isBeyond) ?? sorted[0] : sorted.findLast(isBeyond) ?? sorted.at(-1);
  return { item, rank: sorted.indexOf(item) + 1, count: sorted.length };
}
