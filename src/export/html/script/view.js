// What the reader has chosen to see, and how the address and the browser's history keep it.

/** Pixels from one column to the next, at each zoom. */
const STEPS = [4, 8, 16, 34, 48];
const DEFAULT_ZOOM = 3;
/** The width of the labels to the left of the timeline. */
const GUTTER = 84;
/** Browsers limit how often a page may change its address, so a run of steps is written after this pause. */
const ADDRESS_DELAY_MS = 120;

const view = {
  order: "output",
  zoom: DEFAULT_ZOOM,
  /** @type {Item} */
  chosen: null,
  /** The result of `findUsers` for the chosen item. */
  users: null,
  /** The place of the leftmost column. It has a fraction, so that dragging is smooth. */
  first: 0,
  /** The timeline's width. Asking the element for it would force a layout, so it is measured only when it changes. */
  width: 0,
};

const step = () => STEPS[view.zoom];
const columnsInView = () => Math.max(1, (view.width - GUTTER) / step());
/** @type {(item: Item) => number} */
const placeOf = (item) => item.column[view.order];

/** Moves the timeline, and returns whether it could move. @type {(first: number) => boolean} */
function scrollView(first) {
  const before = view.first;
  view.first = clamp(first, 0, Math.max(0, orders.coding.length - columnsInView()));
  drawTimeline();
  drawOverview();
  return view.first !== before;
}

/** Changes the view and draws it, with the chosen item in sight.
 * @type {(change: {chosen?: Item, order?: string, zoom?: number}) => void} */
function show(change) {
  const before = { ...view };
  Object.assign(view, change);
  if (view.chosen !== before.chosen) {
    view.users = findUsers(view.chosen);
    drawDetail();
  }
  drawControls();
  const place = placeOf(view.chosen);
  const staysPut = view.zoom === before.zoom && place >= view.first && place + 1 <= view.first + columnsInView();
  scrollView(staysPut ? view.first : Math.round(place - columnsInView() / 2));
}

/** The part of the address after `#`. A gap is named by its POC and its coded video sequence. */
function addressOfView() {
  const { number, layer, isGap, poc, sequence } = view.chosen;
  const parts = { ...(isGap ? { poc, sequence } : { picture: number }), ...(layer > 0 && { layer }) };
  return `#${new URLSearchParams({ ...parts, order: view.order, zoom: view.zoom + 1 })}`;
}

const addressWriter = { timer: 0, isStepping: false };

/** Changes the view, and records that in the browser's history. A run of small steps makes one entry together.
 * @type {(change: Object, isStep?: boolean) => void} */
function navigate(change, isStep = false) {
  const replace = () => history.replaceState(null, "", addressOfView());
  const extendsRun = isStep && addressWriter.isStepping, before = addressOfView();
  clearTimeout(addressWriter.timer);
  if (addressWriter.isStepping && !extendsRun) replace();
  show(change);
  if (extendsRun) addressWriter.timer = setTimeout(replace, ADDRESS_DELAY_MS);
  else if (addressOfView() !== before) history.pushState(null, "", addressOfView());
  addressWriter.isStepping = extendsRun || (isStep && addressOfView() !== before);
}

/** Shows what the address names. Parts that are absent or make no sense get their defaults. */
function showAddress() {
  clearTimeout(addressWriter.timer);
  addressWriter.isStepping = false;
  const address = new URLSearchParams(location.hash.slice(1)), layer = Number(address.get("layer"));
  const kind = Object.keys(SEARCHES).find((kind) => address.has(kind));
  const matches = kind ? search(kind, address.get(kind), layer) : NONE;
  const named = matches.find((item) => String(item.sequence) === address.get("sequence")) ?? matches[0];
  const firstError = about.findings.find((finding) => finding.item && finding.severity === "error")?.item;
  const zoom = Number(address.get("zoom")) - 1;
  show({
    // The third picture is usually the first that has references on both sides.
    chosen: named ?? firstError ?? orders.coding.slice(0, 3).at(-1).items[0],
    order: address.get("order") === "coding" ? "coding" : "output",
    zoom: zoom in STEPS ? zoom : DEFAULT_ZOOM,
  });
  if (kind && !named) byId("status").textContent = "The address names no picture that is here.";
}
