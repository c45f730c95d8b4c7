// Writes the text of the page: the chosen picture's details, and the facts, findings and sets, which never change.

/** The most users of a picture that get a button. A long-term picture can have thousands. */
const LINKED_USERS = 24;

/** Appends a button that chooses `item`. `entry` is the entry of a set that links it with the chosen picture.
 * @type {(parent: Element, item: Item, entry?: Entry) => void} */
function addLink(parent, item, entry) {
  const remarks = [
    item.layer !== view.chosen.layer && `layer ${item.layer}`,
    item.isGap && "lost",
    entry?.isLongTerm && "long-term",
    entry?.used && !entry.isListed && "in no list",
  ].filter(Boolean);
  const button = addButton(parent, `POC ${item.poc}${remarks.length > 0 ? ` (${remarks.join(", ")})` : ""}`, () => jumpTo(item));
  button.classList.toggle("missing", Boolean(item.isGap));
}

/** @type {(parent: Element, picture: Item, entry: Entry) => void} */
function addEntry(parent, picture, entry) {
  if (entry.target) return addLink(parent, entry.target, entry);
  // Only a used entry of a picture that is decoded must be in the DPB.
  const isFault = entry.used && !picture.isSkipped;
  const name = `POC ${entry.poc}${entry.isInterLayer ? ` of layer ${entry.layer}` : ""}`;
  add(parent, "span", { class: isFault ? "absent missing" : "absent" }, `${name} (${isFault ? "missing" : "not in the DPB"})`);
}

/** @typedef {(name: string, ...content: string[]) => Element} AddRow */

/** The rows that say what is wrong with a picture, or why it is not decoded. @type {(row: AddRow, item: Item) => void} */
function describeFaults(row, item) {
  item.findings.forEach((finding) => { row(finding.severity === "error" ? "Error" : "Note", ...withCode(`${finding.message}.`)).className = finding.severity; });
  if (item.isSkipped) row("Skipped", "This RASL picture is not output, because decoding starts after pictures that it uses.");
  if (!item.isDamaged) return;
  const sources = item.entries.filter(({ isListed, target }) => isListed && (!target || target.isGap || target.isDamaged));
  const cell = row("Damaged", sources.length > 0 ? "It is predicted from " : "Its own data, or the IRAP picture before it, is lost or cannot be read.");
  cell.className = "error";
  sources.forEach((entry) => addEntry(cell, item, entry));
}

/** @type {(row: AddRow, picture: Item) => void} */
function describeReferences(row, picture) {
  const entryRow = (name, entries) => {
    const cell = entries.length > 0 && row(name);
    entries.forEach((entry) => addEntry(cell, picture, entry));
  };
  entryRow("Uses", picture.entries.filter((entry) => entry.used));
  entryRow("Keeps", picture.entries.filter((entry) => !entry.used));
  // In screen content coding, a list can hold the picture itself.
  picture.lists.forEach((list, number) => entryRow(`List ${number}`, list.map((index) => picture.entries[index] ?? { target: picture })));
}

/** "Used by" mirrors "Uses", and "Kept by" mirrors "Keeps". @type {(row: AddRow, item: Item) => void} */
function describeUsers(row, item) {
  for (const [name, used] of [["Used by", true], ["Kept by", false]]) {
    const holders = view.users.holders.filter(({ entry }) => entry.used === used);
    if (holders.length === 0 && !used) continue;
    const cell = row(name, holders.length === 0 ? "no picture" : "");
    holders.slice(0, LINKED_USERS).forEach(({ picture, entry }) => addLink(cell, picture, entry));
    if (holders.length > LINKED_USERS) cell.append(`and ${holders.length - LINKED_USERS} more`);
  }
  const reach = counted(view.users.dependants.size, "picture");
  if (item.isGap) row("Damages", `${reach}, shaded in the timeline`);
  else if (view.users.dependants.size > 0) row("Reach", `losing this picture would damage ${reach}, shaded in the timeline`);
}

/** @type {(row: AddRow, picture: Item) => void} */
function describeCosts(row, picture) {
  const coding = about.codings[picture.coding], slices = Math.max(1, picture.slices);
  const perSlice = (bits) => `${counted(Math.round((bits / slices) * 10) / 10, "bit")}${slices > 1 ? ` in each of ${slices} slice headers` : " in the slice header"}`;
  if (coding) row("Set", `${coding}: ${perSlice(picture.rpsBits)}`);
  if (picture.longTermBits > 0) row("Long-term", perSlice(picture.longTermBits));
  if (about.is_stream) {
    row("Size", `${picture.bytes} bytes at offset ${picture.offset}, of which ${picture.headerBits} bits are slice headers; QP ${picture.qp}`);
  }
  const { longTerm, shortTerm, waiting } = dpbContent(picture);
  const parts = [["short-term", shortTerm], ["long-term", longTerm], ["waiting to be shown", waiting]].filter(([, count]) => count > 0);
  const content = ["this picture", ...parts.map(([name, count]) => `${count} ${name}`)].join(", ");
  row("DPB", `holds ${picture.fullness} of the ${picture.declared} declared: ${content}`);
}

function drawDetail() {
  const item = view.chosen, detail = byId("detail"), layer = isLayered ? `, ${layerName(item.layer)}` : "";
  detail.replaceChildren();
  const what = item.isGap ? "a lost picture" : `${item.sliceType}, ${about.type_names[item.type]}, sub-layer ${item.temporalId}`;
  add(detail, "h2", {}, `POC ${item.poc}${layer}: ${what}`);
  const list = add(detail, "dl");
  const row = (name, ...content) => { add(list, "dt", {}, name); return add(list, "dd", {}, ...content); };
  if (!item.isGap) {
    const time = item.time === null ? "" : `, shown at ${item.time.toFixed(3)} s`;
    row("Place", `picture ${item.number} in coding order, frame ${item.frame} in output order${time}`);
  }
  describeFaults(row, item);
  if (!item.isGap) describeReferences(row, item);
  describeUsers(row, item);
  if (!item.isGap) describeCosts(row, item);
}

function drawSummary() {
  for (const [name, text] of about.facts) {
    add(byId("facts"), "dt", {}, name);
    add(byId("facts"), "dd", {}, text);
  }
  about.notices.forEach((notice) => add(byId("notices"), "li", {}, ...withCode(notice)));
  for (const finding of about.findings.filter(({ item, severity }) => !item && severity === "error")) {
    add(byId("notices"), "li", { class: "error" }, ...withCode(`Not in the timeline: ${finding.message}.`));
  }
  if (about.is_stream) add(byId("findings"), "h2", {}, about.findings.length > 0 ? "Findings" : "No findings");
  const findings = add(byId("findings"), "ul");
  for (const finding of about.findings) {
    const line = add(findings, "li", { class: finding.severity });
    if (finding.item) addButton(line, "show", () => { jumpTo(finding.item); byId("explorer").scrollIntoView(); });
    line.append(...withCode(`${finding.severity} [${finding.kind}]: ${finding.message}.`));
  }
  for (const cells of about.sets) {
    const line = add(byId("set-rows"), "tr");
    cells.forEach((cell) => add(line, "td", {}, cell));
  }
}
