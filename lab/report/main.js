// Draws the page from its data and, in the live view, keeps it up to date.

const REFRESH_MS = 1000;
const choices = {
  round: null, agent: 0, tag: null, logRounds: false, playing: false, plane: "xy", hidden: new Set(),
  zoom: null, verdict: null, byValue: false, allTests: false,
};
let source = document.getElementById("data").textContent, data = JSON.parse(source), drawnWidth;

function waitingPage() {
  const words = html("h1", { class: "empty" }, "Waiting for the run to start");
  return html("header", {}, html("div", {}, banner("live view", "running", "Waiting"), words));
}

// `changes` are to the reader's choices.
function redraw(changes) {
  Object.assign(choices, changes);
  const focused = document.activeElement?.id;
  const scrolled = [...document.querySelectorAll(".scroll")].map((box) => [box.scrollLeft, box.scrollTop]);
  const page = { run: runPage, study: studyPage, waiting: waitingPage }[data.kind];
  drawnWidth = chartWidth(true);
  document.querySelector("main").replaceWith(html("main", {}, page(data, choices)));
  document.querySelectorAll(".scroll").forEach((box, k) => box.scrollTo(...(scrolled[k] ?? [0, 0])));
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

async function refresh() {
  setTimeout(refresh, REFRESH_MS * (await fetched()));
}

// Redraws if there is news, and returns how many periods to wait.
async function fetched() {
  if (document.hidden || document.querySelector("main :active, select:focus:hover")) return 1;
  const text = await fetch("data.json").then((reply) => (reply.ok ? reply.text() : null)).catch(() => null);
  if (text === null) {
    source = null;
    const words = "Disconnected: the run has ended or cannot be reached";
    filled(document.getElementById("status"), { class: "pill" }, []).textContent = words;
    return 5;
  }
  if (text !== source) {
    [source, data] = [text, JSON.parse(text)];
    redraw();
  }
  return 1;
}

redraw();
addEventListener("resize", () => chartWidth(true) === drawnWidth || redraw());
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => redraw());
if (data.live) setTimeout(refresh, REFRESH_MS);
