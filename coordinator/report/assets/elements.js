// Every element is built here. Strings become text nodes, so a name is never read as markup.

const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "style") Object.assign(element.style, value);
    else if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else element.setAttribute(name, value);
  }
  return setChildren(element, children);
}

/** Lists are flattened, and `null` or `false` leaves a child out. */
function setChildren(element, ...children) {
  element.replaceChildren();
  for (const child of children.flat(Infinity)) {
    if (child != null && child !== false) element.append(child);
  }
  return element;
}

const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS(byId("map").namespaceURI, tag), attributes, children);

const line = (kind, [x1, y1], [x2, y2]) => svg("line", { class: kind, x1, y1, x2, y2 });

const headRow = (cells) =>
  html(
    "tr",
    {},
    cells.map((cell) => html("th", {}, cell)),
  );

const row = (cells, attributes = {}) =>
  html(
    "tr",
    attributes,
    cells.map((cell) => html("td", {}, cell)),
  );

/** The attributes of something that a pointer or the keyboard can choose. */
const choosable = (choose) => ({
  tabindex: 0,
  onpointerdown: choose,
  onkeydown: (event) => event.key === "Enter" && choose(),
});

/** Fills a list of choices. Rebuilding it on a live page would close it under the pointer. */
function offer(picker, choices) {
  const listed = [...picker.options].map((option) => [option.value, option.textContent]);
  if (JSON.stringify(listed) === JSON.stringify(choices.map((one) => one.map(String)))) return;
  setChildren(
    picker,
    choices.map(([value, text]) => html("option", { value }, text)),
  );
}

const fact = (term, value) => html("div", {}, html("dt", {}, term), html("dd", {}, value));

const modeKey = (mode) => [
  html("i", { class: "swatch", style: { background: mode.colour } }),
  shorten(mode.name),
];
