// A run's tables: its agents, its events and its counts.

const MAX_TABLE_ROWS = 1000;
const SHOWN_ELSEWHERE = ["axes", "commits", "likeliest", "within_zone", "tags", "learnt"];

function findingText(value) {
  if (typeof value === "number") return Number.isInteger(value) ? String(value) : number(value, 4);
  if (Array.isArray(value)) return `[${value.map(findingText).join(", ")}]`;
  if (value === null || typeof value !== "object") return String(value);
  return `{${Object.entries(value).map(([key, item]) => `${key}: ${findingText(item)}`).join(", ")}}`;
}

function agentsCard({ data, valueText }) {
  const told = (agent) => Object.entries(agent.findings ?? {}).filter(([key]) => !SHOWN_ELSEWHERE.includes(key));
  const shown = data.agents.slice(0, MAX_TABLE_ROWS), anyFindings = shown.some((agent) => told(agent).length);
  const finding = ([key, value]) => html("div", {}, `${key}: ${clipped(findingText(value), 400)}`);
  const rows = shown.map((agent) => [
    agent.id,
    agent.alive ? "alive" : data.rounds ? "down" : null,
    agent.noise ?? agent.error ?? "unknown",
    number(agent.selfReliance),
    agent.degree,
    ...(data.tagged ? [] : [agent.median, agent.low, agent.high]).map((value) => valueText(value, agent.low, agent.high)),
    ...(anyFindings ? [told(agent).map(finding)] : []),
  ]);
  const titles = ["Agent", "State", shown[0].noise ? "Noise" : "Assumed error", "Self-reliance", "Hears", ...(data.tagged ? [] : ["Median", "Low", "High"])];
  const caption = "As each last reported."
    + (shown.length < data.agents.length ? ` The first ${count(shown.length)}; \`summary.json\` has all.` : "");
  return wide(card("agents", "Agents", caption, table(anyFindings ? [...titles, "Findings"] : titles, rows)));
}

function eventsCard({ events, counts }) {
  const rows = events.shown.map((event) => [count(event.round), event.kind, event.text]);
  const totals = Object.entries(counts).map(([name, total]) => [name, count(total)]);
  let caption = rows.length || totals.length ? "" : "Nothing out of the ordinary is on record.";
  if (rows.length < events.total) caption = `${count(rows.length)} of ${count(events.total)} events, evenly spaced.`;
  return card(
    "events", "Events and counts", caption,
    rows.length > 0 && table(["Round", "Event", "Who"], rows),
    totals.length > 0 && table(["Counted", "Times"], totals),
  );
}
