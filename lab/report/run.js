// The page of a run.

const PLAY_MS = 120;
let playTimer;

// The reader's choices of round and agent, and the panels that follow them.
class RunView {
  constructor(data, choices) {
    const tags = data.site?.tags ?? [], chosen = Math.max(tags.findIndex((tag) => tag.name === choices.tag), 0);
    data = { ...data, ...tags[chosen]?.view, replay: { ...data.replay, ...data.replay?.otherTags?.[chosen - 1] } };
    Object.assign(this, { data, choices, listeners: [], tag: tags[chosen], boxes: data.boxes ?? data.states });
    const known = data.headline.target !== null, latest = data.status === "running" ? "latest" : "final";
    this.referenceName = known ? "target" : data.track ? "network's estimate" : `${latest} estimate`;
    this.known = known;
    this.errorName = known ? "Error" : `Distance from the ${this.referenceName}`;
    this.tests = testsOf(data);
    this.discrete = data.space === "integer" || data.space === "list";
    this.roundScale = data.clock ? timeScale(data) : roundScale(data.rounds, choices.logRounds, data.after);
    this.frame = this.chosenFrame();
  }

  get agent() { return this.choices.agent; }
  get round() { return this.data.frames[this.frame]; }

  chosenFrame() {
    const { frames = [], rounds } = this.data;
    return cheapest(frames, (round) => Math.abs(round - (this.choices.round ?? rounds)));
  }

  // A value or a point, with enough digits to tell `low` from `high`.
  valueText = (value, low, high) => {
    if (value == null) return NONE;
    if (Array.isArray(value)) return `(${value.map((each, k) => this.valueText(each, low[k], high[k])).join(", ")})`;
    if (this.data.space === "list") return this.data.labels[value]?.slice(0, this.data.subjects ? SHORT_HASH : undefined) ?? `#${value}`;
    if (this.discrete) return String(value);
    const shared = Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low));
    return number(value, clamp(Math.ceil(shared || 0) + 2, 3, 17));
  };

  // A tested value in full, or a commit with its subject.
  valueName = (value) => {
    const subject = this.data.subjects?.[value];
    return this.discrete ? `${this.valueText(value)}${subject ? ` ${clipped(subject, 80)}` : ""}` : String(value);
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

  // An element with the chosen agent's plot by round, which `make` draws anew for each agent.
  agentPlot(make) {
    const holder = html("div");
    let shown, moveTo;
    this.onChange(() => {
      if (shown !== this.agent) {
        const plot = make(this);
        this.follow(plot);
        [shown, moveTo] = [this.agent, plot.cursor()];
        holder.replaceChildren(plot.root);
      }
      moveTo(this.round);
    });
    return holder;
  }
}

function runPage(data, choices) {
  const view = new RunView(data, choices), several = data.ranges.length > 1;
  const warnings = [...data.warnings, ...data.away.map((text) => `Away: ${text}.`)].map((text) => html("p", { class: "warning" }, text));
  warnings.unshift(...(data.expect ?? []).map(({ met, text }) =>
    html("p", { class: met ? "met" : "warning unmet" }, bold(met ? "Met: " : "Not met: "), text)));
  const top = data.search ? [searchHeader(view), warnings, searchPage(view)] : [runHeader(data), warnings];
  if (data.search?.plain) return top;
  const tables = [!data.search && testsCard(view), agentsCard(view), eventsCard(data), scenarioCard(data.scenario)];
  if (!data.rounds) return [top, html("div", { class: "cards" }, tables)];
  const panels = [
    several ? mapCard(view) : data.track && trackCard(view),
    data.site && [roomsCard(view), view.tag.name && tagsCard(view), sensorsCard(view)],
    accuracyCards(view), !(several && onTheMap(view)) && networkCard(view), !several && beliefCard(view),
    timelineCard(view), data.replay.entropy && theoryCards(view), trafficCards(view), tables,
  ];
  return [top, html("div", {}, controls(view), html("div", { class: "cards" }, panels))];
}

function runHeader(data) {
  const { headline, total, tracking } = data, alive = data.agents.filter((agent) => agent.alive).length;
  const kind = data.ranges.length > 1 ? "box" : "interval";
  const answer = data.tagged && data.site && data.status !== "forged" ? tagsHeading(data.site) : headline.estimate === null
    ? html("h1", { id: "estimate", class: "empty" }, data.status === "split" ? "The agents disagree" : data.status === "forged" ? "No result can be trusted" : "No round has finished")
    : [
      heading(headline.estimate),
      html("p", { id: "interval" }, bold(headline.low), " to ", bold(headline.high),
        ` is the ${kind} that holds the value, with ${percent(data.confidence)} confidence`),
    ];
  const target = headline.target !== null
    && html("p", { id: "target" }, `The ${data.recorded ? "true" : "simulated"} target ${data.track ? "was last at" : "is"} `, bold(headline.target));
  const score = tracking && html("p", { id: "tracking" }, `From ${data.clock ? timeText(data, timeOf(data, tracking.from_round)) : `round ${count(tracking.from_round)}`} on, the RMS error was `,
    bold(number(tracking.rmse)), `, and an agent's ${kind} held the target `, bold(`${(100 * tracking.coverage).toFixed(1)}%`), " of the time");
  const only = !data.tagged && data.site?.tags[0], where = only && placeText(only) !== "present" && html("p", { id: "where" }, "It is ", bold(placeText(only)));
  const figures = tiles([
    ["Rounds", data.status === "running" && !data.endless ? `${count(data.rounds)} of ${count(data.roundLimit)}` : count(data.rounds)],
    ["Agents alive", data.rounds ? `${count(alive)} of ${count(data.agents.length)}` : NONE],
    ["Rule", data.rule],
    ["Questions", count(total.queries)],
    data.clock ? ["Duration", spanText(timeOf(data, data.rounds))] : [data.virtualClock ? "Virtual time" : "Time", duration(data.seconds.rounds)],
    ["Seed", data.seed],
  ]);
  const name = data.live ? "live view" : data.recorded ? "recording" : data.virtualClock ? "simulated run" : "run";
  const state = data.status === "round_limit" && data.tolerance === null ? "finished" : data.status;
  const reason = headline.reason && note(headline.reason, "reason");
  return html("header", {}, html("div", {}, banner(name, state, headline.status), answer, where, target, score, reason), figures);
}

function controls(view) {
  const { frames, rounds } = view.data, output = html("output", { for: "round" });
  const input = () => view.goTo(slider.valueAsNumber);
  const slider = html("input", { id: "round", type: "range", min: 0, max: frames.length - 1, "aria-label": "Round", input });
  view.onChange(() => {
    slider.value = view.frame;
    slider.ariaValueText = output.textContent = view.data.clock ? timeText(view.data, timeOf(view.data, view.round)) : `Round ${count(view.round)}`;
  });
  const sampling = frames.length < rounds
    && html("span", { id: "sampling" }, `${count(frames.length)} of ${count(rounds)} rounds are shown`);
  return html("nav", {}, playButton(view), output, slider, sampling, view.tag ? tagPicker(view) : logSwitch(view.choices));
}

// Play starts again from the first round if it is at the last, and goes on when the page is redrawn.
function playButton(view) {
  const last = view.data.frames.length - 1, icon = svg("path");
  const play = (playing) => {
    clearTimeout(playTimer);
    view.choices.playing = playing && view.frame < last;
    button.ariaLabel = button.title = view.choices.playing ? "Pause" : "Play";
    icon.setAttribute("d", view.choices.playing ? "M2,1h3v10h-3zM7,1h3v10h-3z" : "M3,1l8,5l-8,5z");
    if (view.choices.playing) playTimer = setTimeout(step, PLAY_MS);
  };
  const step = () => {
    view.goTo(Math.min(view.frame + 1, last));
    play(true);
  };
  const click = () => {
    if (!view.choices.playing && view.frame === last) view.goTo(0);
    play(!view.choices.playing);
  };
  const button = html("button", { id: "play", click }, svg("svg", { viewBox: "0 0 12 12" }, icon));
  play(view.choices.playing);
  return button;
}

function logSwitch(choices) {
  const change = (event) => redraw({ logRounds: event.target.checked });
  const box = html("input", { id: "log", type: "checkbox", checked: choices.logRounds, change });
  return html("label", {}, box, "rounds on a log scale");
}

function accuracyCards(view) {
  const { data, errorName } = view, of = view.tag?.name ? `: ${clipped(view.tag.name, 40)}` : "";
  const level = data.tolerance && !data.relative && { name: "tolerance", value: data.tolerance };
  const [title, measure, shape] = data.ranges.length > 1
    ? ["Box size", "longest side", "box"] : ["Interval width", "width", "central interval"];
  return [
    card("error", errorName + of, `How far the agents' medians are from the ${view.referenceName}.`,
      spreadChart(view, errorName, data.error, ORANGE, { log: true })),
    card("width", title + of, `The ${measure} of each agent's ${percent(data.confidence)} ${shape}.`,
      spreadChart(view, title, data.width, BLUE, { log: true, level })),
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
      `The widest gap between two agents' probabilities that the target is ≤ b${view.data.ranges.length > 1 ? " along an axis" : ""}.${reach}`,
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
