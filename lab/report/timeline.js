// Faults, membership and who heard whom, on one axis of rounds.

const DOWN = "#8b94a3";
const lossColour = ramp([18, 153, 127, 0.14], [245, 190, 80, 0.5], [240, 160, 70, 0.8], [226, 108, 70, 0.9], [208, 55, 70, 1]);
const EVENT_COLOURS = { restart: TEAL, thaw: TEAL, joined: TEAL, returned: TEAL, freeze: VIOLET };
const LANE = 20, MAX_ROWS = 50;

function timelineCard(view) {
  const { data } = view, holder = view.agentPlot(timelinePlot);
  const caption = [
    data.faultCount ? "Declared faults," : "No faults were declared. Below are",
    "the events on record and who heard whom.",
    data.faultCount > data.faults.length ? `The first ${data.faults.length} faults are drawn.` : "",
    data.site ? "A sensor's lane is red while it was silent, and grey while its agent or the whole run was down." : "",
    data.total.published ? "" : "No agent published anything.",
  ].join(" ");
  const key = legend([[lossColour(0), "heard"], [lossColour(0.5), "half heard"], [lossColour(1), "not heard"], [DOWN, "listener down"]]);
  return wide(card("timeline", "Timeline", caption, holder, key));
}

function timelinePlot(view) {
  const { data } = view;
  const kinds = [...new Set(data.events.shown.map((event) => event.kind))];
  const lanes = [
    ...data.faults.map((fault) => faultLane(fault, data.rounds)),
    ...kinds.map((kind) => eventLane(kind, data.events.shown)),
    ...(data.site ? sensorLanes(data) : []),
    everyoneLane(data),
    ...(data.total.published ? neighbourLanes(data, view.agent) : []),
  ];
  return lanesPlot(view, "Timeline", lanes);
}

function lanesPlot(view, label, lanes) {
  const height = lanes.reduce((sum, lane) => sum + lane.height, 34);
  const size = { width: chartWidth(true), height, left: isNarrow() ? 116 : 160 };
  const plot = new Plot(label, view.roundScale, { at: () => 0, ticks: [] }, size);
  let top = plot.top;
  for (const lane of lanes) {
    plot.text(plot.left - 10, top + lane.height / 2 + 2, clipped(lane.name, isNarrow() ? 17 : 24), "end");
    lane.draw(plot, top, top + lane.height - (lane.gap ?? 4));
    top += lane.height;
  }
  return plot;
}

function faultLane(fault, rounds) {
  const draw = (plot, top, bottom) => {
    const [from, to] = [fault.from - 1, fault.to ?? rounds].map((t) => plot.x(Math.min(t, rounds)));
    const words = clipped(fault.text, isNarrow() ? 24 : 70) + (fault.from > rounds ? " (not reached)" : "");
    const box = { class: "fault", x: from, y: top, width: Math.max(to - from, 2), height: bottom - top, rx: 3 };
    plot.add("rect", box, svg("title", {}, `${fault.kind}: ${fault.text}`));
    const late = from > plot.right - 6 * words.length;
    plot.text(from + (late ? -6 : 6), bottom - 4, words, late ? "end" : "start").classList.add("strong");
  };
  return { name: `fault: ${fault.kind}`, height: LANE, draw };
}

function eventLane(kind, events) {
  const draw = (plot, top, bottom) => {
    const cy = (top + bottom) / 2, fill = EVENT_COLOURS[kind] ?? RED;
    plot.add("line", { class: "grid", x1: plot.left, x2: plot.right, y1: cy, y2: cy });
    for (const event of events.filter((each) => each.kind === kind)) {
      const cx = Math.min(plot.x(Math.max(event.round - 1, 0)), plot.right);
      plot.add("circle", { cx, cy, r: 4.5, fill }, svg("title", {}, `round ${event.round}: ${event.text}`));
    }
  };
  return { name: kind, height: LANE, draw };
}

// A row for each listener. Where a row stands for several, it shows the worst off.
function everyoneLane(data) {
  const group = Math.ceil(data.agents.length / MAX_ROWS), rows = Math.ceil(data.agents.length / group);
  const loss = (state, agent) => {
    const { degree } = data.agents[agent];
    if (!state) return Infinity;
    return degree && data.total.published ? 1 - state[3] / degree : 0;
  };
  const colours = (frame) => {
    const losses = data.states[frame].map(loss);
    const worst = (_, row) => Math.max(...losses.slice(row * group, (row + 1) * group));
    return Array.from({ length: rows }, worst).map((share) => (share > 1 ? DOWN : lossColour(share)));
  };
  const draw = (plot, top, bottom) => plot.heat(data.frames, top, bottom, colours);
  const name = group > 1 ? `worst of each ${group} agents` : data.site ? "messages, by agent" : "a row for each agent";
  return { name, height: clamp(rows * 8, LANE, 130) + 10, gap: 10, draw };
}

function neighbourLanes(data, listener) {
  const name = (agent) => clipped(data.agents[agent].id, 9);
  return data.hears[listener].slice(0, 30).map((speaker, k) => {
    const colours = (frame) => {
      const state = data.states[frame][listener];
      return [state ? lossColour(missed(state, k)) : DOWN];
    };
    const draw = (plot, top, bottom) => plot.heat(data.frames, top, bottom, colours);
    return { name: `${name(listener)} hears ${name(speaker)}`, height: 14, gap: 2, draw };
  });
}
