// A target that moves along one axis, and the agents that follow it.

function trackCard(view) {
  const { data } = view, [[first, last]] = data.ranges;
  // The first rounds' intervals span the range, and would leave the track a flat line.
  const settled = data.states.slice(data.states.length >> 2).flat().filter(Boolean).flatMap((state) => state.slice(1, 3));
  const [low, high] = widened(data, ...extent([...data.track.points.flat(), ...settled]), 0.1).map((end) => clamp(end, first, last));
  const cut = (value) => (value == null ? null : clamp(value, low, high));
  const y = valueScale(view, low, high), size = { width: chartWidth(true), height: 320, left: labelRoom(y) };
  const holder = view.agentPlot(() => {
    const plot = new Plot("Track", view.roundScale, y, size);
    const own = (k) => data.states.map((states) => cut(states[view.agent]?.[k]));
    const medians = data.states.map((states) => extent(states.filter(Boolean).map((state) => cut(state[0]))));
    plot.band(data.frames, own(1), own(2), BLUE);
    plot.band(data.frames, medians.map(([least]) => least), medians.map(([, most]) => most), ORANGE).classList.add("strong");
    plot.line(data.frames, own(0), BLUE, "thin");
    plot.line(data.track.rounds, data.track.points.flat(), INK);
    return plot;
  });
  const key = legend([
    ["trail", view.referenceName], [`${ORANGE}77`, "all agents' medians"],
    [BLUE, `the chosen agent's median and ${percent(data.confidence)} interval`],
  ]);
  return wide(card("track", "Track", `Where the ${view.referenceName} was in each round.`, holder, key));
}
