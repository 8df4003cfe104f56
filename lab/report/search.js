// The page of a search with a real test: its answer, and the evidence for it.

function searchPage(view) {
  const { data } = view, any = view.tests.length > 0;
  const cards = data.search.numbers
    ? [numberCards(view), testsCard(view)]
    : [any && evidenceCard(view), testsCard(view), any && data.rounds > 0 && !data.subjects && courseCard(view)];
  if (!data.search.plain) return html("div", { class: "cards" }, cards);
  const differ = data.agents.some((agent) => agent.findings?.suspect || (data.rounds && !agent.alive));
  const eventful = data.events.total > 0 || Object.keys(data.counts).length > 0;
  const rest = [(differ || data.search.ownRates || data.rule !== "relay") && agentsCard(view), eventful && wide(eventsCard(data))];
  return html("div", { class: "cards" }, cards, rest, wide(scenarioCard(data.scenario)));
}

function searchHeader(view) {
  const { data } = view, { headline, search } = data, { verdicts, rates } = search;
  const sides = search.zone ? ["Fails below the zone", "Fails above it"] : ["Fails before it", "Fails from it on"];
  const skipped = (verdicts.skip ?? 0) + (verdicts.lost ?? 0);
  const besides = (size, words) => size > 0 && html("small", {}, ` ${words.replace("#", count(size))}`);
  const figures = tiles([
    ["Tests", [count(data.total.queries), besides(skipped, "(# skipped)"), besides(search.known, "+ # known")]],
    data.virtualClock ? ["Agents", count(data.agents.length)] : ["Time", duration(data.seconds.rounds)],
    ...(search.numbers?.limit === null ? [] : [["Passed", count(verdicts.good ?? 0)], ["Failed", count(verdicts.bad ?? 0)]]),
    ...(rates && !search.unsure ? rates : []).map((rate, k) => [sides[k], [roughly(rate), html("small", {}, " fitted")]]),
  ]);
  const test = search.test && html("p", { id: "command" }, html("code", {}, clipped(search.test, 300)));
  const reason = headline.reason && html("p", { class: "reason" }, data.status === "failed" ? headline.reason : coded(headline.reason));
  const top = banner(data.live ? "live search" : "search", data.status, headline.status);
  return html("header", {}, html("div", {}, top, searchAnswer(view), changeLines(view), reason, test), figures);
}

function searchAnswer({ data }) {
  const { headline, search, status } = data;
  const line = (id, ...words) => html("p", { id }, words);
  if (headline.estimate === null) {
    const words = ["failed", "split", "forged"].includes(status) ? "The search gave no answer" : "No test has been counted yet";
    return html("h1", { id: "estimate", class: "empty" }, words);
  }
  const kind = search.numbers?.limit === null ? "changed" : search.reverse ? "good" : "bad";
  const first = `the first ${kind} ${search.commits ? "commit" : "value"}`;
  const sure = `${percent(data.confidence)} confidence`, done = status === "converged";
  if (search.commits) return commitAnswer(data, line, first, sure);
  if (status === "untestable") {
    return [heading(`${headline.low} to ${headline.high}`), line("interval", `holds ${first}, with ${sure}`)];
  }
  const what = search.zone ? "the midpoint of the change" : first;
  const claim = search.low === search.high && done
    ? [`is ${what}, with ${sure}`]
    : [`is the estimate ${done ? "" : "so far "}of ${what}, which lies from `,
      bold(headline.low), " to ", bold(headline.high), ` with ${sure}.`];
  const zone = headline.zone && line("zone", `The change is gradual: failures ${search.reverse ? "die away" : "set in"} between `,
    bold(headline.zone[0]), " and ", bold(headline.zone[1]), ".");
  return [heading(headline.estimate), line("interval", claim), zone];
}

function commitAnswer({ search, status, confidence }, line, first, sure) {
  const [commit] = search.commits, short = (hash) => hash.slice(0, SHORT_HASH);
  if (status === "converged" && search.low === search.high) {
    const merges = commit.merged_by.length > 0 && `, merged by ${commit.merged_by.map(short).join(" and then ")}`;
    return [
      heading(short(commit.hash)), line("subject", clipped(commit.subject, 200)),
      line("interval", `is ${first}, with ${sure}`),
      line("hash", html("code", {}, commit.hash), ` of ${commit.date.replace("T", " ")}`, merges),
    ];
  }
  const held = search.commits.reduce((sum, each) => sum + (each.probability ?? 0), 0);
  if (held >= confidence && search.commits.length > 1 && (status === "converged" || status === "untestable")) {
    return [heading(`One of ${search.commits.length} commits`), line("interval", `is ${first}, with ${sure}. They are listed under the chart.`)];
  }
  const chance = commit.probability === null ? "" : `, at ${roughly(commit.probability)}`;
  return [
    html("h1", { id: "estimate", class: "empty" }, "No commit is certain yet"),
    line("interval", `The likeliest to be ${first}${chance}, is `, html("b", {}, `${short(commit.hash)} ${clipped(commit.subject, 200)}`)),
  ];
}

// The tests in the order that they came, where a threshold that drifts shows as a slope.
function courseCard(view) {
  const { data, tests, discrete } = view, [low, high] = shownValues(view), half = discrete / 2;
  const x = linearScale(tests[0].number - 1, tests.at(-1).number + 0.5, count, 1), y = valueScale(view, low, high);
  const size = { width: chartWidth(true), height: 230, left: labelRoom(y), xTitle: "test" };
  const plot = new Plot("Tests in order", x, y, size), counted = tests.filter((test) => test.origin === "run");
  const hasBand = data.search.estimate != null;
  if (hasBand) {
    const steps = data.frames.flatMap((round, frame) => {
      const last = counted.findLast((test) => test.round <= round), states = data.states[frame].filter(Boolean);
      return last ? [[last.number, ...extent(states.flatMap((state) => [state[1] - half, state[2] + half]))]] : [];
    });
    const column = (k) => steps.map((step) => (k ? clamp(step[k], low, high) : step[k]));
    plot.band(column(0), column(1), column(2), GOLD);
  }
  const shown = tests.filter((test) => test.value >= low && test.value <= high);
  // The rarer verdicts are drawn last, so that they show in a crowd.
  const layers = grouped(shown, (test) => test.verdict).sort((a, b) => b.length - a.length);
  for (const test of layers.flat()) testDot(view, plot, test, plot.x(test.number), plot.y(test.value), shown.length > 300 ? 2.2 : 3.4);
  const present = ["bad", "good", "skip"].filter((verdict) => shown.some((test) => test.verdict === verdict));
  const key = legend([...present.map((verdict) => [VERDICTS[verdict].colour, VERDICTS[verdict].name]), hasBand && ["interval", "the interval at the time"]]);
  return wide(card("course", "Tests in order", "Where each test was made, at the zoom of the first chart.", plot.root, key));
}
