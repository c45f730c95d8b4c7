// Connects the buttons, the keys and the mouse to the view, and starts the page.

/** A press that moves further than this many pixels is a drag, and no click. */
const DRAG_THRESHOLD = 4;
/** The pixels of one unit of a wheel event, for each `deltaMode`: pixels, lines and pages. */
const WHEEL_UNITS = [1, 32, 600];
/** The word by which a message introduces a number, as in "POC 17". */
const NAMED_KIND = /^\s*(poc|picture|frame|time)\s*[:=#]?\s*/i;

/** @type {(item: Item) => void} */
function jumpTo(item) {
  navigate({ chosen: item });
  // The button that was pressed may have been drawn anew, or the text field may be holding the keys.
  byId("timeline").focus({ preventScroll: true });
}

/** Goes to the next of `items`, and says which of them that is. @type {(items: Item[], name: string, direction?: number) => void} */
function visitNext(items, name, direction) {
  const { item, rank, count } = nextOf(items, direction);
  if (item) jumpTo(item);
  byId("status").textContent = !item ? `There is no ${name}.` : count > 1 ? `${name}: ${rank} of ${count}` : "";
}

/** @type {(landmark: Object, direction?: number) => void} */
const visitLandmark = ({ label, items }, direction) => visitNext(items(view.chosen.layer), label, direction);

/** Moves the choice by some columns, within its layer where the column has that layer. @type {(by: number) => void} */
function move(by) {
  const column = orders[view.order][clamp(Math.round(placeOf(view.chosen) + by), 0, orders.coding.length - 1)];
  navigate({ chosen: itemIn(column, view.chosen.layer) ?? column.items[0] }, true);
}

/** @type {(by: number) => void} */
const zoom = (by) => navigate({ zoom: clamp(view.zoom + by, 0, STEPS.length - 1) });

/** Makes the controls show the view. */
function drawControls() {
  for (const order of Object.keys(orders)) byId(`order-${order}`).setAttribute("aria-pressed", order === view.order);
  byId("zoom-out").setAttribute("aria-disabled", view.zoom === 0);
  byId("zoom-in").setAttribute("aria-disabled", view.zoom === STEPS.length - 1);
  byId("status").textContent = "";
}

/** PgUp, PgDn, and the up and down arrows are left to scroll the document. @type {(event: KeyboardEvent) => void} */
function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.target === byId("goto")) {
    if (event.key === "Escape") byId("timeline").focus();
    return;
  }
  const stride = event.shiftKey ? Math.floor(columnsInView()) : 1;
  const action = {
    ...Object.fromEntries(LANDMARKS.map((landmark) => [landmark.key, () => visitLandmark(landmark)])),
    p: () => visitLandmark(LANDMARKS[0], -1),
    ArrowLeft: () => move(-stride),
    ArrowRight: () => move(stride),
    Home: () => move(-Infinity),
    End: () => move(Infinity),
    o: () => navigate({ order: view.order === "output" ? "coding" : "output" }),
    l: () => jumpTo(nextOf(view.chosen.column.items).item),
    g: () => { byId("goto").focus(); byId("goto").select(); },
    "+": () => zoom(1),
    "=": () => zoom(1),
    "-": () => zoom(-1),
  }[event.key];
  if (!action) return;
  event.preventDefault();
  action();
}

/** Goes to what the text field names. @type {(kind: string, label: string) => void} */
function goTo(kind, label) {
  const text = byId("goto").value.trim().replace(NAMED_KIND, "");
  if (text === "") return byId("goto").focus();
  const name = kind === "time" ? `picture with the time ${text}` : `${label} ${text}`;
  visitNext(search(kind, text, view.chosen.layer), name);
}

/** Follows the main button on `element`, with positions relative to the element.
 * @type {(element: Element, handlers: {onDrag: (x: number, moved: number) => void, onClick: (x: number, y: number) => void}) => void} */
function followPointer(element, { onDrag, onClick }) {
  let press = null;
  element.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    press = { corner: element.getBoundingClientRect(), x: event.clientX, isDrag: false };
    element.setPointerCapture(event.pointerId);
  });
  element.addEventListener("pointermove", (event) => {
    if (!press || (!press.isDrag && Math.abs(event.clientX - press.x) <= DRAG_THRESHOLD)) return;
    onDrag(event.clientX - press.corner.left, event.clientX - press.x);
    Object.assign(press, { x: event.clientX, isDrag: true });
  });
  element.addEventListener("pointerup", (event) => {
    if (press && !press.isDrag) onClick(event.clientX - press.corner.left, event.clientY - press.corner.top);
    press = null;
  });
  element.addEventListener("pointercancel", () => { press = null; });
}

function connectControls() {
  for (const order of Object.keys(orders)) byId(`order-${order}`).addEventListener("click", () => navigate({ order }));
  byId("zoom-in").addEventListener("click", () => zoom(1));
  byId("zoom-out").addEventListener("click", () => zoom(-1));
  for (const button of byId("search").querySelectorAll("button")) {
    button.addEventListener("click", () => goTo(button.value, button.textContent));
  }
  if (!pictures.some((picture) => picture.time !== null)) {
    byId("search").querySelector("[value=time]").hidden = true;
    byId("goto").placeholder = "POC 17";
  }
  byId("goto").addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    const text = event.target.value, kind = NAMED_KIND.exec(text)?.[1].toLowerCase() ?? (/[.:s]/.test(text) ? "time" : "poc");
    byId("search").querySelector(`[value=${kind}]`).click();
  });
  for (const landmark of LANDMARKS.filter(({ items }) => items(layerIds[0]).length > 0)) {
    addButton(byId("landmarks"), landmark.label, () => visitLandmark(landmark)).title = `Key: ${landmark.key}`;
  }
  document.addEventListener("keydown", onKey);
}

function connectMouse() {
  followPointer(byId("timeline"), {
    onDrag: (x, moved) => scrollView(view.first - moved / step()),
    onClick: (x, y) => jumpTo(itemAtPoint(x, y) ?? view.chosen),
  });
  const placeAt = (x) => (x / view.width) * orders.coding.length;
  followPointer(byId("overview"), {
    onDrag: (x) => scrollView(placeAt(x) - columnsInView() / 2),
    onClick: (x) => move(Math.floor(placeAt(x)) - placeOf(view.chosen)),
  });
  byId("timeline").addEventListener("wheel", (event) => {
    const pixels = (Math.abs(event.deltaX) > Math.abs(event.deltaY) ? event.deltaX : event.deltaY) * WHEEL_UNITS[event.deltaMode];
    // At either end of the timeline, the wheel scrolls the document. With Ctrl, it zooms the browser.
    if (!event.ctrlKey && scrollView(view.first + pixels / step())) event.preventDefault();
  }, { passive: false });
}

drawSummary();
document.querySelectorAll("[data-needs]").forEach((element) => {
  element.hidden = !{ layers: isLayered, stream: about.is_stream }[element.dataset.needs];
});
if (pictures.length === 0) {
  byId("explorer").remove();
  byId("sets").open = true;
} else {
  connectControls();
  connectMouse();
  view.width = byId("explorer").clientWidth;
  showAddress();
  window.addEventListener("popstate", showAddress);
  new ResizeObserver(([{ contentRect: { width } }]) => {
    if (width === view.width) return;
    view.width = width;
    show({});
  }).observe(byId("explorer"));
}
