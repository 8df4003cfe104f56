// The page of a run.

// The reader's choices of round and agent, and the panels that follow them.
class RunView {
  constructor(data, choices) {
    Object.assign(this, { data, choices, listeners: [] });
    const known = data.headline.target !== null;
    this.referenceName = known ? "target" : data.status === "running" ? "latest estimate" : "final estimate";
    this.errorName = known ? "Error" : `Distance from the ${this.referenceName}`;
    this.discrete = data.space === "integer" || data.space === "list";
    this.roundScale = roundScale(data.rounds, choices.logRounds);
    this.frame = this.chosenFrame();
  }

  get agent() { return this.choices.agent; }
  get round() { return this.data.frames[this.frame]; }

  chosenFrame() {
    const { frames = [], rounds } = this.data;
    return cheapest(frames, (round) => Math.abs(round - (this.choices.round ?? rounds)));
  }

  // A value, with enough digits to tell `low` from `high`.
  valueText = (value, low, high) => {
    if (value == null) return NONE;
    if (this.discrete) return this.data.labels?.[value] ?? (this.data.space === "list" ? `#${value}` : String(value));
    const shared = Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low));
    return number(value, clamp(Math.ceil(shared || 0) + 2, 3, 17));
  };

  onChange(listener) {
    this.listeners.push(listener);
    listener();
  }

  choose(changes) {
    Object.assign(this.choices, changes);
    this.frame = this.chosenFrame();
    for (const listener of this.listeners) listener();
  }

  // At its right end the slider stays with the latest round of a live run.
  goTo(frame) {
    const round = this.data.frames[frame];
    this.choose({ round: round === this.data.rounds ? null : round });
  }

  follow(plot) {
    plot.onPoint(this.data.frames, (frame) => this.goTo(frame));
  }
}

function runPage(data, choices, redraw) {
  const view = new RunView(data, choices);
  const top = [runHeader(data), data.warnings.map((text) => html("p", { class: "warning" }, text))];
  const tables = [agentsCard(view), eventsCard(data), scenarioCard(data.scenario)];
  if (!data.rounds) return [top, html("div", { class: "cards" }, tables)];
  const panels = [
    accuracyCards(view), networkCard(view), beliefCard(view), timelineCard(view),
    data.replay.pictures && theoryCards(view), trafficCards(view), tables,
  ];
  return [top, controls(view, redraw), html("div", { class: "cards" }, panels)];
}

function runHeader(data) {
  const { headline, total } = data, alive = data.agents.filter((agent) => agent.alive).length;
  const answer = headline.estimate === null
    ? html("h1", { id: "estimate", class: "empty" }, "No round has finished")
    : [
      html("h1", { id: "estimate" }, headline.estimate),
      html("p", { id: "interval" }, html("b", {}, headline.low), " to ", html("b", {}, headline.high),
        ` holds each live agent's ${percent(data.confidence)} interval`),
    ];
  const target = headline.target !== null
    && html("p", { id: "target" }, "The simulated target is ", html("b", {}, headline.target));
  const figures = tiles([
    ["Rounds", data.status === "running" ? `${count(data.rounds)} of ${count(data.roundLimit)}` : count(data.rounds)],
    ["Agents alive", data.rounds ? `${count(alive)} of ${count(data.agents.length)}` : NONE],
    ["Rule", data.rule],
    ["Questions", count(total.queries)],
    [data.simulated ? "Virtual time" : "Time", `${number(data.seconds.rounds)} s`],
    ["Seed", data.seed],
  ]);
  const kind = data.live ? "live view" : data.simulated ? "simulated run" : "run";
  const reason = headline.reason && note(headline.reason, "reason");
  return html("header", {}, html("div", {}, banner(kind, data.status, headline.status), answer, target, reason), figures);
}

function controls(view, redraw) {
  const { frames, rounds } = view.data, output = html("output", { for: "round" });
  const input = () => view.goTo(slider.valueAsNumber);
  const slider = html("input", { id: "round", type: "range", min: 0, max: frames.length - 1, "aria-label": "Round", input });
  view.onChange(() => {
    slider.value = view.frame;
    slider.ariaValueText = output.textContent = `Round ${count(view.round)}`;
  });
  const sampling = frames.length < rounds
    && html("span", { id: "sampling" }, `${count(frames.length)} of ${count(rounds)} rounds are shown`);
  return html("nav", {}, output, slider, sampling, logSwitch(view.choices, redraw));
}

function logSwitch(choices, redraw) {
  const change = (event) => {
    choices.logRounds = event.target.checked;
    redraw();
  };
  const box = html("input", { id: "log", type: "checkbox", checked: choices.logRounds, change });
  return html("label", {}, box, "rounds on a log scale");
}

function accuracyCards(view) {
  const { data, errorName } = view;
  const level = data.tolerance && { name: "tolerance", value: data.tolerance };
  return [
    card("error", errorName, `How far the agents' medians are from the ${view.referenceName}.`,
      spreadChart(view, errorName, data.error, ORANGE, { log: true })),
    card("width", "Interval width", `The width of each agent's central ${percent(data.confidence)} interval.`,
      spreadChart(view, "Interval width", data.width, BLUE, { log: true, level })),
  ];
}

function theoryCards(view) {
  const { frames, replay, space } = view.data, rounds = frames.slice(0, replay.pictures.length);
  const series = [
    { name: "largest over b", values: replay.disagreement.largest, colour: VIOLET },
    { name: "averaged over b", values: replay.disagreement.average, colour: TEAL },
  ];
  const reach = rounds.length < frames.length ? ` Replayed to round ${count(rounds.at(-1))}.` : "";
  const entropy = view.discrete ? "Entropy of each belief"
    : `Differential entropy of each belief${space === "log" ? " about the logarithm" : ""}`;
  return [
    card("disagreement", ["Disagreement V", html("sub", {}, "t")],
      `The widest gap between two agents' probabilities that the target is ≤ b.${reach}`,
      lineChart(view, "Disagreement", rounds, series, { log: true })),
    card("entropy", "Entropy", `${entropy}, in bits.${reach}`, spreadChart(view, "Entropy", replay.entropy, TEAL)),
  ];
}

function trafficCards(view) {
  const { traffic, total } = view.data, { rounds, stride } = traffic;
  const lines = (...pairs) => pairs.map(([name, colour]) => ({ name, colour, values: traffic[name] }));
  const messages = lines(["heard", BLUE], ["published", TEAL], ["answers", GREY], ["injected", ORANGE], ["rejected", RED])
    .filter((line, k) => k < 3 || line.values.some(Boolean));
  const per = stride > 1 ? `Per round, averaged over ${count(stride)}.` : "Per round.";
  return [
    card("messages", "Messages",
      `${per} In all, ${count(total.published)} published, ${count(total.heard)} heard, ${count(total.answers)} answers.`,
      lineChart(view, "Messages", rounds, messages, { stride, format: (value) => number(value, 4) })),
    card("bytes", "Bytes", `${per} In all, ${bytes(total.bytes)} published, counting each message once.`,
      lineChart(view, "Bytes", rounds, lines(["bytes", VIOLET]), { stride, format: bytes })),
  ];
}
