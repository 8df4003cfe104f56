// Draws the page from its data and, in the live view, keeps it up to date.

const REFRESH_MS = 1000;
const choices = { round: null, agent: 0, logRounds: false, hidden: new Set() };
let source = document.getElementById("data").textContent, data = JSON.parse(source);

function waitingPage() {
  const words = html("h1", { class: "empty" }, "Waiting for the run to start");
  return html("header", {}, html("div", {}, banner("live view", "running", "Waiting"), words));
}

function draw() {
  const focused = document.activeElement?.id;
  const scrolled = [...document.querySelectorAll(".scroll")].map((box) => box.scrollTop);
  const page = { run: runPage, study: studyPage, waiting: waitingPage }[data.kind];
  document.querySelector("main").replaceWith(html("main", {}, page(data, choices, draw)));
  document.querySelectorAll(".scroll").forEach((box, k) => (box.scrollTop = scrolled[k] ?? 0));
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
    draw();
  }
  return 1;
}

draw();
if (data.live) setTimeout(refresh, REFRESH_MS);
