// Building elements, and writing numbers. Strings become text nodes, never markup.

const BLUE = "#2557c7", ORANGE = "#d9600f", TEAL = "#0b8577", RED = "#c62f3e", GREY = "#8b94a3";
const INK = "#182233", VIOLET = "#7b4bc4";
const NONE = "–";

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
  const heading = html("h2", {}, title);
  return html("section", { id, class: "card" }, heading, caption && note(caption), content);
}

function wide(section) {
  section.classList.add("wide");
  return section;
}

// Words between backticks are set as code.
function note(text, kind = "note") {
  const parts = text.split("`").map((part, k) => (k % 2 ? html("code", {}, part) : part));
  return html("p", { class: kind }, parts);
}

function swatch(colour) {
  const element = html("i", { class: "swatch" });
  element.style.background = colour;
  return element;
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
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const clipped = (text, size) => (text.length > size ? `${text.slice(0, size - 1)}…` : text);

function bytes(size) {
  const power = clamp(Math.floor(Math.log10(size) / 3), 0, 4);
  return `${number(size / 1000 ** power)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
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

// A function from [0, 1] to the colours along these RGB stops.
function ramp(...stops) {
  return (share) => {
    const place = clamp(share || 0, 0, 1) * (stops.length - 1);
    const k = Math.min(Math.floor(place), stops.length - 2);
    return `rgb(${stops[k].map((c, i) => Math.round(c + (stops[k + 1][i] - c) * (place - k)))})`;
  };
}
