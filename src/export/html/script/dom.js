// Small helpers for building elements.

/** @type {(id: string) => HTMLElement} */
const byId = (id) => document.getElementById(id);
/** @type {(value: number, low: number, high: number) => number} */
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
/** @type {(count: number, noun: string) => string} */
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** Appends an HTML or SVG element to `parent`. Strings among `children` become text, never markup.
 * @type {(parent: Element, tag: string, attributes?: Object, ...children: (Node|string)[]) => Element} */
function add(parent, tag, attributes = {}, ...children) {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  parent.append(element);
  return element;
}

/** The parts of a message, with what it puts between backticks as code. @type {(message: string) => (Node|string)[]} */
const withCode = (message) => message.split(/`([^`]*)`/).map((part, place) =>
  (place % 2 === 0 ? part : Object.assign(document.createElement("code"), { textContent: part })));

/** Appends a button that runs `action`. @type {(parent: Element, label: string, action: () => void) => Element} */
function addButton(parent, label, action) {
  const button = add(parent, "button", { type: "button" }, label);
  button.addEventListener("click", action);
  return button;
}
