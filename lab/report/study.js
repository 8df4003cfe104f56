// The page of a study.

const PALETTE = [BLUE, ORANGE, TEAL, VIOLET, RED, "#a88400", "#1c9fd0", "#c4489c", "#5d7d1e", "#5b6472"];
const MEASURES = [
  ["avg", "Average RMSE", "Over all agents and trials."],
  ["max", "Worst-case RMSE", "Of the agent that is furthest off in each trial."],
  ["min", "Best-case RMSE", "Of the agent that is closest in each trial."],
];

function studyPage(data, choices) {
  const results = data.results.map((result, k) => ({
    ...result,
    name: result.case ? `${result.rule}, ${result.case}` : result.rule,
    colour: PALETTE[k % PALETTE.length],
    kind: Math.floor(k / PALETTE.length) % 2 ? "dashed" : "",
  }));
  if (!results.length) return [studyHeader(data, results), scenarioCard(data.scenario)];
  const shown = results.filter((_, k) => !choices.hidden.has(k));
  const x = roundScale(extent(results.map((result) => result.rounds.at(-1)))[1], choices.logRounds);
  const charts = MEASURES.map(([key, title, caption]) => {
    const plot = new Plot(title, x, logScale(shown.flatMap((result) => result[key])), { height: 280 });
    for (const result of shown) {
      plot.line(result.rounds, result[key], result.colour, result.kind).append(svg("title", {}, result.name));
    }
    const names = legend(shown.map((result) => [result.colour, result.name]));
    return card(`rmse-${key}`, title, caption, plot.root, names);
  });
  const cards = [sweepCard(data), resultsCard(results, choices), charts, scenarioCard(data.scenario), bytesCard(data)];
  return [studyHeader(data, results), html("div", { class: "cards" }, cards)];
}

function sweepCard({ sweep }) {
  if (!sweep) return null;
  const picture = html("img", { src: sweep, alt: "Each rule's results against the swept value" });
  const caption = "Each result against the swept value, with 95% error bars.";
  return wide(card("sweep", "Sweep", caption, html("div", { class: "scroll", tabindex: 0 }, picture)));
}

function bytesCard({ bytes }) {
  if (!bytes) return null;
  const picture = html("img", { src: bytes, alt: "Each rule's error against the bytes published" });
  const caption = "A message counts once, however many hear it. Rules that publish nothing are left out.";
  return wide(card("bytes", "Error against bytes", caption, html("div", { class: "scroll", tabindex: 0 }, picture)));
}

function studyHeader(data, results) {
  // Rounds come first: the last errors of quick rules differ by rounding alone.
  const quickest = results[cheapest(results, (result) => result.median_rounds ?? NaN)];
  const best = quickest ?? results[cheapest(results, (result) => result.avg.at(-1) ?? NaN)];
  const several = results.length > 1;
  const answer = best
    ? [
      html("h1", { id: "best" }, best.name),
      quickest
        ? html("p", {}, `reaches the tolerance ${several ? "first, " : ""}in a median of `,
          html("b", {}, number(best.median_rounds)), " rounds")
        : html("p", {}, `ends with ${several ? "the least" : "an"} average RMSE: `,
          html("b", {}, number(best.avg.at(-1))), ` after ${count(best.rounds.at(-1))} rounds`),
    ]
    : html("h1", { class: "empty" }, "No trial has finished");
  const distinct = (key) => count(new Set(results.map((result) => result[key] || "")).size);
  const figures = tiles([
    ["Trials", count(data.trials)], ["Graphs", count(data.graphs)],
    ["Rules", distinct("rule")], ["Cases", distinct("case")],
  ]);
  const status = data.status.replace(/^./, (letter) => letter.toUpperCase());
  return html("header", {}, html("div", {}, banner("study", data.status, status), answer), figures);
}

const aside = (text) => html("span", { class: "note" }, text);

function roundsRange(ends) {
  if (ends?.[0] == null) return null;
  return aside(ends[1] === null ? ` (${count(ends[0])} or more)` : ` (${ends.map(count).join(" to ")})`);
}

function resultsCard(results, choices) {
  const expected = [...new Set(results.flatMap((result) => Object.keys(result.expect ?? {})))];
  const costed = results.some((result) => result.median_bytes != null); // an earlier release counted none
  const rows = results.map((result, k) => {
    const change = () => {
      if (!choices.hidden.delete(k)) choices.hidden.add(k);
      redraw();
    };
    const box = html("input", { id: `show-${k}`, type: "checkbox", checked: !choices.hidden.has(k), change });
    return [
      html("label", {}, box, swatch(result.colour), result.name),
      count(result.trials),
      ...["min", "avg", "max"].map((key) => number(result[key].at(-1))),
      [count(result.median_rounds), result.median_rounds !== null && roundsRange(result.median_rounds_interval)],
      percent(result.reached),
      [percent(result.coverage), result.coverage_se > 0 && aside(` ± ${number(196 * result.coverage_se, 2)}`)],
      ...(costed ? [count(result.median_questions), count(result.median_bytes), number(result.final_disagreement)] : []),
      ...expected.map((name) => percent(result.expect?.[name] ?? null)),
    ];
  });
  const titles = ["Rule", "Trials", "Best RMSE", "Average RMSE", "Worst RMSE", "Median rounds", "Reached", "Coverage", ...(costed ? ["Questions", "Bytes", "Disagreement"] : []), ...expected.map((name) => `Met ${name}`)];
  const caption = "RMSE is at the last round. Median rounds, Reached, Questions and Bytes refer to the tolerance."
    + " Coverage is how often an interval held the target. Ranges are 95% intervals. Untick a row to hide its curves.";
  return wide(card("results", "Results", caption, table(titles, rows), logSwitch(choices)));
}
