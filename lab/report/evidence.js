// A search's leading chart: every test by its value, round the fitted chance of failing.

const VERDICTS = {
  bad: { name: "failed", colour: RED },
  good: { name: "passed", colour: TEAL },
  skip: { name: "skipped", colour: GREY },
  lost: { name: "no answer", colour: GREY },
};
const DOT = 9, TALLEST_PILE = 72, CURVE_HEIGHT = 190, LEAST_FOR_A_SHARE = 5;

function evidenceCard(view, redraw) {
  const { data, choices } = view, { search } = data, shown = shownValues(view);
  const zoomTo = (zoom) => {
    choices.zoom = zoom;
    redraw();
  };
  const near = search.zone ? "Zone" : search.commits ? "Near the commit" : "Near the change";
  const buttons = search.estimate != null
    ? switches("zoom", [[null, "Whole range"], ["change", near]], choices.zoom, zoomTo)
    : choices.zoom && switches("zoom", [[null, "Whole range"]], choices.zoom, zoomTo);
  const plot = evidencePlot(view, shown, zoomTo);
  const outside = view.tests.filter((test) => test.value < shown[0] || test.value > shown[1]).length;
  const caption = [
    "Each dot is one test. Drag across the chart to zoom.",
    outside > 0 && `${plural(outside, "test")} ${outside > 1 ? "lie" : "lies"} outside this view.`,
    data.subjects && "Commits lie after their parents, so a branch that lacks the change may lie after it.",
    search.curve && search.unsure && "The curve supposes that there is a threshold, which the tests have not yet shown.",
    search.curve && !search.zone && search.low < search.high && "No gradual change is established, so a slope may only be doubt about where the step lies.",
    search.curve?.agent != null && `The curve has the error rates of agent ${clipped(data.agents[search.curve.agent].id, 40)}.`,
  ].filter(Boolean).join(" ");
  const title = `Tests by ${data.subjects ? "commit" : "value"}`;
  return wide(card("evidence", [title, buttons], caption, plot.root, evidenceLegend(view, plot), commitsTable(view)));
}

// The ends of the values in view.
function shownValues({ data, choices, discrete }) {
  const { search, ranges: [[first, last]] } = data, half = discrete / 2;
  const whole = [first - half, last + half];
  if (Array.isArray(choices.zoom)) return choices.zoom;
  if (!choices.zoom || search.estimate == null) return whole;
  const [low, high] = extent([search.low, search.high, ...(search.zone ?? [])]);
  const ends = widened(data, low, high, search.zone ? 0.6 : 1.5);
  const least = discrete ? 6.5 : Math.abs(high) * 1e-14;
  return [Math.max(Math.min(ends[0], low - least), whole[0]), Math.min(Math.max(ends[1], high + least), whole[1])];
}

function evidencePlot(view, [low, high], zoomTo) {
  const { data } = view, { search } = data, width = chartWidth(true), left = 58;
  const x = valueScale(view, low, high), span = width - 14 - left;
  const tests = view.tests.filter((test) => test.value >= low && test.value <= high);
  const pile = (...verdicts) => grouped(
    tests.filter((test) => verdicts.includes(test.verdict)), (test) => Math.floor((x.at(test.value) * span) / DOT));
  const piles = [pile("bad"), pile("good"), pile("skip", "lost")];
  const tallest = piles.map((columns) => Math.max(0, ...columns.map((column) => column.length)));
  const pitch = Math.min(DOT, TALLEST_PILE / Math.max(...tallest));
  const [above, below, skipped] = tallest.map((most, k) => (k < 2 || most ? Math.max(most - 1, 0) * pitch + 26 : 0));
  const top = 26 + above, bottom = top + (search.curve ? CURVE_HEIGHT : 0), height = bottom + below + skipped + 24;
  const y = {
    at: (chance) => (height - 24 - bottom + chance * (bottom - top)) / (height - 32),
    ticks: search.curve ? [0, 0.25, 0.5, 0.75, 1].map((chance) => [chance, percent(chance)]) : [[0, ""]],
  };
  const plot = new Plot("Every test by value", x, y, { width, height, left, xTitle: "", marks: true });
  const inside = plot.clipped();
  if (search.estimate != null) drawInterval(view, plot, inside);
  if (search.curve) drawCurve(view, plot, inside, tests, [low, high]);
  const lanes = [["failed", top - 13, -1], ["passed", bottom + 13, 1], ["skipped", bottom + below + 13, 1]];
  if (skipped) plot.add("line", { class: "grid", x1: left, x2: plot.right, y1: bottom + below, y2: bottom + below });
  lanes.slice(0, skipped ? 3 : 2).forEach(([name, base, way], k) => {
    plot.text(left - 7, base + 4 + 3 * way, name, "end").classList.add("strong");
    const stride = Math.ceil(0.5 / pitch); // dots any closer would add nothing to see
    for (const column of piles[k]) {
      column.forEach((test, n) => n % stride || testDot(view, plot, test, plot.x(test.value), base + way * n * pitch));
    }
  });
  plot.onDrag((from, to) => {
    const ends = [x.from(from), x.from(to)];
    if (view.discrete) zoomTo([Math.round(ends[0]) - 0.5, Math.round(ends[1]) + 0.5]);
    else if (ends[1] - ends[0] > Math.abs(ends[1]) * 1e-14) zoomTo(ends);
  });
  return plot;
}

function testDot(view, plot, test, cx, cy, r = 3.8) {
  const { colour, name } = VERDICTS[test.verdict], solid = test.origin === "run";
  const look = { class: `dot ${test.verdict}${solid ? "" : " hollow"}`, fill: colour, stroke: colour };
  const words = `${name} at ${view.valueName(test.value)}${test.line && `\n${test.line}`}`;
  plot.add("circle", { cx, cy, r, ...look, click: () => view.showTest(test) }, svg("title", {}, words));
}

// Merges can part the likeliest commits, so each of them is shaded by itself.
function drawInterval({ data, discrete }, plot, inside) {
  const { search, headline } = data, half = discrete / 2;
  const shade = (low, high, kind, least = 0) => {
    const [from, to] = [low, high].map((value) => clamp(plot.x(value), -10, plot.width + 10));
    const width = Math.max(to - from, least), x = (from + to - width) / 2;
    inside.append(svg("rect", { class: kind, x, width, y: 24, height: plot.bottom - 24 }));
  };
  if (search.zone) shade(...search.zone, "zone");
  const spans = search.commits?.map(({ position }) => [position, position]) ?? [[search.low, search.high]];
  for (const [low, high] of spans) shade(low - half, high + half, "interval", 3);
  const at = plot.x(search.estimate);
  const undecided = data.status === "untestable" || (search.commits && search.low < search.high);
  if (undecided || at < plot.left || at > plot.right) return;
  plot.add("line", { class: "estimate", x1: at, x2: at, y1: 18, y2: plot.bottom });
  const words = clipped(headline.estimate, 30), reach = 3.6 * words.length;
  plot.text(clamp(at, reach, plot.width - reach), 13, words, "middle").classList.add("strong");
}

function drawCurve({ data, discrete }, plot, inside, tests, [low, high]) {
  const { values, ...curve } = data.search.curve;
  const first = Math.max(values.findIndex((value) => value >= low) - 1, 0);
  const beyond = values.findIndex((value) => value > high);
  const rows = [...values.keys()].slice(first, beyond < 0 ? undefined : beyond + 1);
  // A whole number holds its chance half way to each neighbour.
  const xs = rows.flatMap((k) => (discrete ? [values[k] - 0.5, values[k] + 0.5] : [values[k]]));
  const ys = (chances) => rows.flatMap((k) => (discrete ? [chances[k], chances[k]] : [chances[k]]));
  inside.append(plot.band(xs, ys(curve.low), ys(curve.high), BLUE), plot.line(xs, ys(curve.mean), BLUE, "fit"));
  const told = tests.filter((test) => test.verdict === "good" || test.verdict === "bad");
  for (const group of grouped(told, (test) => Math.floor(plot.x(test.value) / 24))) {
    if (group.length < LEAST_FOR_A_SHARE) continue;
    const failed = group.filter((test) => test.verdict === "bad").length;
    const x = group.reduce((sum, test) => sum + plot.x(test.value), 0) / group.length;
    const d = `M${x - 4.5},${plot.y(failed / group.length)}l4.5,-4.5l4.5,4.5l-4.5,4.5z`;
    plot.add("path", { class: "share", d }, svg("title", {}, `${failed} of ${group.length} tests here failed`));
  }
}

function evidenceLegend({ data, tests }, plot) {
  const { search } = data, sure = percent(data.confidence);
  const loose = [["known", "known from before"], ["late", "not counted"]]
    .filter(([origin]) => tests.some((test) => test.origin === origin)).map(([, words]) => words);
  return legend([
    search.curve && [BLUE, `chance of failing, with its ${sure} band`],
    plot.root.querySelector(".share") && ["diamond", `share that failed, where ${LEAST_FOR_A_SHARE} or more tests lie together`],
    search.estimate != null && ["interval", search.commits ? "likeliest commits" : `${sure} interval`],
    search.zone && ["zone", "zone of the change"],
    loose.length > 0 && ["ring", loose.join(", or ")],
  ]);
}

function commitsTable({ data }) {
  const { commits } = data.search;
  if (!commits || (commits.length === 1 && data.status === "converged")) return null;
  const row = ({ probability, hash, date, subject }) => [
    probability === null ? null : roughly(probability), html("code", { title: hash }, hash.slice(0, SHORT_HASH)),
    date.slice(0, 10), clipped(subject, 200),
  ];
  return html("div", { id: "commits" }, table(["Probability", "Commit", "Date", "Subject"], commits.map(row)));
}
