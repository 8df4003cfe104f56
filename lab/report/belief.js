// One agent's belief: over the whole run, and at the slider's round.

const massColour = ramp([54, 114, 224, 0], [54, 114, 224, 0.4], [54, 114, 224, 0.8], [38, 92, 214, 1]);
const shape = (text) => Array.from(atob(text), (letter) => letter.charCodeAt(0) / 255);

function agentPicker(view) {
  const options = view.data.agents.map((agent) => html("option", {}, clipped(agent.id, 40)));
  const change = () => view.choose({ agent: picker.selectedIndex });
  const picker = html("select", { id: "agent", "aria-label": "Agent", change }, options);
  view.onChange(() => (picker.selectedIndex = view.agent));
  return picker;
}

function beliefCard(view) {
  const { data } = view, { pictures, notes } = data.replay;
  const history = pictures ? view.agentPlot(historyPlot) : html("div");
  const [density, facts] = [html("div"), html("p", { class: "facts" })];
  view.onChange(() => {
    facts.textContent = agentFacts(view);
    if (pictures) density.replaceChildren(densityPlot(view).root);
  });
  const measure = data.space === "log" ? "log ratio to" : "distance from";
  const caption = pictures && `Mass by ${measure} the ${view.referenceName}, and the density in this round.`;
  const remarks = notes.map((text) => note(text, "remark"));
  return card("belief", ["Belief of agent ", agentPicker(view)], caption, history, density, facts, remarks);
}

function agentFacts({ data, boxes, frame, agent, round, valueText }) {
  const state = boxes[frame][agent];
  if (!state) return `Round ${count(round)}: ${data.states[frame][agent] ? "it does not follow this tag" : "down"}.`;
  const [median, low, high] = state.slice(0, 3).map((value) => valueText(value, state[1], state[2]));
  return `Round ${count(round)}: median ${median}, ${data.ranges.length > 1 ? "box" : "interval"} ${low} to ${high};`
    + ` heard ${data.states[frame][agent][3]} of ${data.agents[agent].degree}.`;
}

// The bins widen geometrically on both sides of a middle one, so the axis is a mirrored logarithm.
function offsetScale({ floor, span, sideBins }) {
  const [first, last] = [Math.log10(floor), Math.log10(span)];
  const at = (offset) => {
    const size = Math.abs(offset);
    const bins = size < floor ? size / floor / 2 : 0.5 + (sideBins * (Math.log10(size) - first)) / (last - first);
    return clamp(0.5 + (Math.sign(offset) * bins) / (2 * sideBins + 1), 0, 1);
  };
  const ticks = [[0, "0"]], step = Math.ceil((last - first) / 3.5);
  for (let power = Math.floor(last); at(10 ** power) > 0.58; power -= step) {
    ticks.push([10 ** power, `+${number(10 ** power)}`], [-(10 ** power), `−${number(10 ** power)}`]);
  }
  return { at, ticks: ticks.sort(([a], [b]) => a - b) };
}

function historyPlot(view) {
  const { data, agent } = view, { pictures } = data.replay;
  const plot = new Plot("Belief by round", view.roundScale, offsetScale(data.replay), { height: 236 });
  plot.heat(data.frames.slice(0, pictures.length), plot.top, plot.bottom, (frame) => {
    const picture = pictures[frame][agent];
    return picture ? shape(picture[0]).reverse().map(massColour) : [DOWN];
  });
  return plot;
}

function densityPlot({ data, frame, agent, valueText, referenceName, discrete }) {
  const picture = data.replay.pictures[frame]?.[agent];
  const axis = data.space === "log" ? Math.log : (value) => value / 2; // halves cannot overflow
  const blank = { at: (share) => share, ticks: [] };
  const plot = new Plot("Density", blank, blank, { height: 132, xTitle: "" });
  if (!picture) {
    const why = frame < data.replay.pictures.length ? "The agent was down." : "This round was not replayed.";
    plot.text(plot.x(0.5), plot.y(0.5), why, "middle");
    return plot;
  }
  const [, text, left, right] = picture, heights = shape(text);
  const xs = heights.flatMap((_, k) => [k / heights.length, (k + 1) / heights.length]);
  const ys = heights.flatMap((height) => [0.88 * height, 0.88 * height]);
  plot.band(xs, ys.map(() => 0), ys, BLUE);
  plot.line(xs, ys, BLUE);
  plot.text(plot.left - 7, plot.y(0.45), "density", "end");
  plot.text(plot.left, 126, clipped(valueText(left + discrete, left, right), 34));
  plot.text(plot.right, 126, clipped(valueText(right, left, right), 34), "end");
  const place = (axis(data.references[frame][0] - discrete / 2) - axis(left)) / (axis(right) - axis(left));
  if (place >= 0 && place <= 1) {
    plot.line([place, place], [0, 1], ORANGE, "dashed");
    plot.text(plot.x(place) + (place > 0.8 ? -5 : 5), 15, referenceName, place > 0.8 ? "end" : "start");
  }
  return plot;
}
