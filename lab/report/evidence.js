// A search's leading chart: every test by its value, round the fitted chance of failing.

const VERDICTS = {
  bad: { name: "failed", colour: RED },
  good: { name: "passed", colour: TEAL },
  measured: { name: "measured", colour: BLUE },
  skip: { name: "skipped", colour: GREY },
  lost: { name: "no answer", colour: GREY },
};
const DOT = 9, TALLEST_PILE = 72, CURVE_HEIGHT = 190, LEAST_FOR_A_SHARE = 5;

const zoomTo = (zoom) => redraw({ zoom });

function evidenceCard(view) {
  const { data, choices } = view, { search } = data, shown = shownValues(view);
  const near = search.zone ? "Zone" : search.commits ? "Near the commit" : "Near the change";
  const buttons = search.estimate != null
    ? switches("zoom", [[null, "Whole range"], ["change", near]], choices.zoom, zoomTo)
    : choices.zoom && switches("zoom", [[null, "Whole range"]], choices.zoom, zoomTo);
  const plot = evidencePlot(view, shown);
  const outside = view.tests.filter((test) => test.value < shown[0] || test.value > shown[1]).length;
  const caption = [
    "Each dot is one test; click it for its row below. Drag across the chart to zoom.",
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

function evidencePlot(view, [low, high]) {
  const { search } = view.data, width = chartWidth(true), left = 58, x = valueScale(view, low, high);
  const tests = view.tests.filter((test) => test.value >= low && test.value <= high);
  const columns = (pixels, ...verdicts) => grouped(
    tests.filter((test) => verdicts.includes(test.verdict)),
    (test) => Math.floor((x.at(test.value) * (width - 14 - left)) / pixels));
  const [failed, passed, skipped] = [["bad"], ["good"], ["skip", "lost"]].map((verdicts) => lane(columns(DOT, ...verdicts)));
  const shares = columns(24, "good", "bad").filter((group) => group.length >= LEAST_FOR_A_SHARE).map(shareOf);
  const top = 26 + failed.height, bottom = top + (search.curve ? CURVE_HEIGHT : 0), floor = bottom + passed.height;
  const axis = floor + (skipped.tallest ? skipped.height : 0);
  // Rare failures would be a flat line on a scale that went up to 100%.
  const [, highest] = extent([...(search.curve?.high ?? [1]), ...shares.map((share) => share.share)]);
  const most = [0.04, 0.08, 0.2, 0.4].find((level) => level >= highest) ?? 1;
  const y = {
    at: (chance) => (axis - bottom + (chance / most) * (bottom - top)) / (axis - 8),
    ticks: search.curve ? [0, 1, 2, 3, 4].map((k) => [(k * most) / 4, percent((k * most) / 4)]) : [[0, ""]],
  };
  const plot = new Plot("Every test by value", x, y, { width, height: axis + 24, left, xTitle: "", marks: true });
  const inside = plot.clipped();
  if (search.estimate != null) drawInterval(view, plot, inside);
  if (search.curve) drawCurve(view, plot, inside, shares, [low, high]);
  drawLane(view, plot, failed, "failed", top - 13, -1);
  drawLane(view, plot, passed, "passed", bottom + 13, 1);
  if (skipped.tallest) {
    plot.add("line", { class: "grid", x1: left, x2: plot.right, y1: floor, y2: floor });
    drawLane(view, plot, skipped, "skipped", floor + 13, 1);
  }
  plot.onDrag((from, to) => {
    const ends = [x.from(from), x.from(to)];
    if (view.discrete) zoomTo([Math.round(ends[0]) - 0.5, Math.round(ends[1]) + 0.5]);
    else if (ends[1] - ends[0] > Math.abs(ends[1]) * 1e-14) zoomTo(ends);
  });
  return plot;
}

// Piles of dots, which overlap if the tallest would not fit.
function lane(piles) {
  const tallest = Math.max(0, ...piles.map((pile) => pile.length)), pitch = Math.min(DOT, TALLEST_PILE / tallest);
  return { piles, tallest, pitch, height: Math.max(tallest - 1, 0) * pitch + (pitch < DOT ? 36 : 26) };
}

function drawLane(view, plot, { piles, tallest, pitch }, name, base, way) {
  plot.text(plot.left - 7, base + 4 + 3 * way, name, "end").classList.add("strong");
  const stride = Math.ceil(0.5 / pitch); // dots any closer would add nothing to see
  for (const pile of piles) {
    pile.forEach((test, k) => {
      if (k % stride) return;
      testDot(view, plot, test, plot.x(test.value), base + way * k * pitch).classList.toggle("packed", pitch < 3);
    });
  }
  if (pitch === DOT) return;
  const { value } = piles.find((pile) => pile.length === tallest).at(-1);
  plot.text(plot.x(value), base + way * ((tallest - 1) * pitch + 11) + 4, count(tallest), "middle").classList.add("counted");
}

function shareOf(tests) {
  const failed = tests.filter((test) => test.verdict === "bad").length;
  return { tests, failed, share: failed / tests.length };
}

function testDot(view, plot, test, cx, cy, r = 3.8) {
  const { colour, name } = VERDICTS[test.verdict], solid = test.origin === "run";
  const look = { class: `dot ${test.verdict}${solid ? "" : " hollow"}`, fill: colour, stroke: colour };
  const words = `${test.measured ?? name} at ${view.valueName(test.value)}${test.line && `\n${test.line}`}`;
  return plot.add("circle", { cx, cy, r, ...look, click: () => view.showTest(test) }, svg("title", {}, words));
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

function drawCurve({ data, discrete }, plot, inside, shares, [low, high]) {
  const { values, ...curve } = data.search.curve;
  const first = Math.max(values.findIndex((value) => value >= low) - 1, 0);
  const beyond = values.findIndex((value) => value > high);
  const rows = [...values.keys()].slice(first, beyond < 0 ? undefined : beyond + 1);
  // A whole number holds its chance half way to each neighbour.
  const xs = rows.flatMap((k) => (discrete ? [values[k] - 0.5, values[k] + 0.5] : [values[k]]));
  const ys = (chances) => rows.flatMap((k) => (discrete ? [chances[k], chances[k]] : [chances[k]]));
  inside.append(plot.band(xs, ys(curve.low), ys(curve.high), BLUE), plot.line(xs, ys(curve.mean), BLUE, "fit"));
  for (const { tests, failed, share } of shares) {
    const x = tests.reduce((sum, test) => sum + plot.x(test.value), 0) / tests.length;
    const d = `M${x - 4.5},${plot.y(share)}l4.5,-4.5l4.5,4.5l-4.5,4.5z`;
    plot.add("path", { class: "share", d }, svg("title", {}, `${failed} of ${tests.length} tests here failed`));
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
