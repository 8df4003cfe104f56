// Building elements, and writing numbers. Strings become text nodes, never markup.

// These read on both the light and the dark page. The colours that differ are in page.css.
const BLUE = "#3672e0", ORANGE = "#e06c1a", TEAL = "#12997f", RED = "#dc4350", GREY = "#8b94a3";
const INK = "currentColor", VIOLET = "#8f62d8", GOLD = "#e8a800";
const NONE = "–", AXES = "xyz", SHORT_HASH = 10;

const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value != null && value !== false) element.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) {
    if (child != null && child !== false && child !== "") element.append(child);
  }
  return element;
}

function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function card(id, title, caption, ...content) {
  return html("section", { id, class: "card" }, html("h2", {}, title), caption && note(caption), content);
}

function wide(section) {
  section.classList.add("wide");
  return section;
}

// Words between backticks are set as code.
const coded = (text) => text.split("`").map((part, k) => (k % 2 ? html("code", {}, part) : part));
const bold = (text) => html("b", {}, text);
const heading = (text) => html("h1", { id: "estimate", class: text.length > 24 ? "long" : "" }, text);
const note = (text, kind = "note") => html("p", { class: kind }, coded(text));

// Of a colour, or of a mark that page.css names.
function swatch(look) {
  const named = /^[a-z]+$/.test(look), element = html("i", { class: `swatch ${named ? look : ""}` });
  if (!named) element.style.background = look;
  return element;
}

// Buttons for [value, words] pairs, of which the chosen one is pressed.
function switches(id, options, chosen, choose) {
  const button = ([value, words], k) =>
    html("button", { id: `${id}-${k}`, "aria-pressed": String(value === chosen), click: () => choose(value) }, words);
  return html("span", { class: "switches", role: "group" }, options.map(button));
}

function banner(kind, status, words) {
  const pill = html("span", { id: "status", class: `pill ${status}` }, words);
  return html("p", { class: "banner" }, html("b", {}, "bisectnet"), kind, pill);
}

function tiles(pairs) {
  const tile = ([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value));
  return html("dl", { class: "tiles" }, pairs.map(tile));
}

function table(titles, rows) {
  const head = html("thead", {}, html("tr", {}, titles.map((title) => html("th", {}, title))));
  const row = (cells) => html("tr", {}, cells.map((cell) => html("td", {}, cell ?? NONE)));
  const body = html("tbody", {}, rows.map(row));
  return html("div", { class: "scroll", tabindex: 0 }, html("table", {}, head, body));
}

function scenarioCard(text) {
  return card("scenario", "Scenario", "", html("pre", { class: "scroll", tabindex: 0 }, text));
}

function number(value, digits = 3) {
  if (value == null) return NONE;
  const short = Number(value.toPrecision(digits)), size = Math.abs(short);
  const plain = size === 0 || (size >= 1e-3 && size < 10 ** Math.max(digits, 6));
  return plain ? String(short) : short.toExponential().replace("+", "");
}

const count = (value) => (value == null ? NONE : value.toLocaleString("en"));
const percent = (share) => (share == null ? NONE : `${number(100 * share, 4)}%`);
const roughly = (share) => (share < 0.005 ? "<1%" : share >= 0.995 ? ">99%" : `${Math.round(100 * share)}%`);
const plural = (size, noun) => `${count(size)} ${noun}${size === 1 ? "" : "s"}`;
const along = (value) => (Array.isArray(value) ? value : [value]);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
// Marks that turn the direction of writing would make a text read as another.
const inOrder = (text) => text.replace(/[\u202a-\u202e\u2066-\u2069]/g, (mark) => `\\u${mark.charCodeAt(0).toString(16)}`);
const clipped = (text, size) => inOrder(text.length > size ? `${text.slice(0, size - 1)}…` : text);

function bytes(size) {
  const power = clamp(Math.floor(Math.log10(size) / 3), 0, 4);
  return `${number(size / 1000 ** power)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

function duration(seconds) {
  if (seconds < 1) return `${number(1000 * seconds)} ms`;
  if (seconds < 120) return `${number(seconds)} s`;
  return seconds < 7200 ? `${number(seconds / 60)} min` : `${number(seconds / 3600)} h`;
}

// The items in lists, one for each key.
function grouped(items, key) {
  const groups = new Map();
  for (const item of items) (groups.get(key(item)) ?? groups.set(key(item), []).get(key(item))).push(item);
  return [...groups.values()];
}

function extent(values) {
  let low = Infinity, high = -Infinity;
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return [low, high];
}

// The index of the item with the least cost.
function cheapest(items, cost) {
  const costs = items.map(cost);
  return costs.indexOf(extent(costs)[0]);
}

// A function from [0, 1] to the colours along these RGB or RGBA stops.
function ramp(...stops) {
  return (share) => {
    const place = clamp(share || 0, 0, 1) * (stops.length - 1);
    const k = Math.min(Math.floor(place), stops.length - 2);
    return `rgb(${stops[k].map((c, i) => (c + (stops[k + 1][i] - c) * (place - k)).toFixed(i < 3 ? 0 : 2))})`;
  };
}
