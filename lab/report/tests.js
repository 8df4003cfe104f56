// The table of a run's real tests.

const FIRST_TESTS = 500;

function testsOf({ tests }) {
  const named = (row, k) => Object.fromEntries([["number", tests.first + k + 1], ...tests.columns.map((name, c) => [name, row[c]])]);
  return tests ? tests.rows.map(named) : [];
}

function testsCard(view) {
  const { data, choices, tests } = view, [holder, buttons] = [html("div"), html("span", { class: "tools" })];
  const verdicts = Object.keys(VERDICTS).filter((verdict) => tests.some((test) => test.verdict === verdict));
  const filters = verdicts.map((verdict) => [
    verdict, `${count(tests.filter((test) => test.verdict === verdict).length)} ${VERDICTS[verdict].name}`,
  ]);
  const fill = (changes) => {
    Object.assign(choices, changes);
    const focused = document.activeElement?.id;
    buttons.replaceChildren(
      switches("verdict", [[null, "All"], ...filters], choices.verdict, (verdict) => fill({ verdict })),
      switches("order", [[false, data.live ? "Latest first" : "In order"], [true, "By value"]], choices.byValue, (byValue) => fill({ byValue })));
    const rows = tests.filter((test) => !choices.verdict || test.verdict === choices.verdict);
    if (choices.byValue) rows.sort((a, b) => a.axis - b.axis || a.value - b.value);
    else if (data.live) rows.reverse();
    const shown = choices.allTests ? rows : rows.slice(0, FIRST_TESTS);
    const more = shown.length < rows.length
      && html("button", { id: "more", click: () => fill({ allTests: true }) }, `Show all ${count(rows.length)}`);
    holder.replaceChildren(html("div", {}, testsTable(view, shown), more));
    if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
  };
  view.showTest = (test) => {
    const row = () => document.getElementById(`test-${test.number}`)?.closest("tr");
    if (!row()) fill({ verdict: null, allTests: true });
    holder.querySelector(".chosen")?.classList.remove("chosen");
    row().classList.add("chosen");
    row().scrollIntoView({ block: "nearest" });
  };
  if (!tests.length) return null;
  fill({});
  const caption = tests.some((test) => test.log) && (data.live
    ? "The logs are in the run's folder. The live view serves no files."
    : "The logs are in `output`, beside this page. Send that folder too if the links are to work.");
  const remarks = data.tests.notes.map((text) => note(text, "remark"));
  return wide(card("tests", ["Tests", buttons], caption, holder, remarks));
}

// A column that would be empty is left out.
function testsTable({ data, tests, valueName }, shown) {
  const how = { known: "known from before", late: data.live ? "not counted yet" : "not counted" };
  const log = (test) => test.log && (data.live
    ? html("code", {}, test.log.replaceAll("%25", "%"))
    : html("a", { href: test.log }, "log"));
  const columns = [
    ["#", true, (test) => html("span", { id: `test-${test.number}` }, test.number)],
    ["Axis", data.ranges.length > 1, (test) => AXES[test.axis]],
    [data.subjects ? "Commit" : "Value", true, (test) => html("span", { class: data.labels[0] === undefined ? "whole" : "" }, valueName(test.value))],
    ["Result", true, (test) => html("span", { class: `verdict ${test.verdict}` }, VERDICTS[test.verdict].name)],
    ["Number", tests.some((test) => test.measured !== null), (test) => (test.measured === null ? null : number(test.measured, 10))],
    ["Log", tests.some((test) => test.log), log],
    ["How it ended", tests.some((test) => test.how || how[test.origin]), (test) => [test.how, how[test.origin]].filter(Boolean).join("; ")],
    ["Time", tests.some((test) => test.seconds !== null), (test) => (test.seconds === null ? null : html("span", { class: "whole" }, duration(test.seconds)))],
    ["Agent", data.agents.length > 1, (test) => (test.origin === "known" ? null : clipped(data.agents[test.agent].id, 40))],
    ["Last line printed", tests.some((test) => test.line), (test) => html("code", {}, test.line)],
  ].filter(([, wanted]) => wanted);
  return table(columns.map(([title]) => title), shown.map((test) => columns.map(([, , cell]) => cell(test))));
}
