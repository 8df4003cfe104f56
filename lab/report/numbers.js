// A search on a measured number: every number by value and by time, with the fitted levels.

const STAGE_COLOURS = [TEAL, RED, VIOLET, ORANGE, BLUE, GOLD];

function numberCards(view) {
  const { data, choices } = view, { search } = data, { numbers } = search;
  const tests = view.tests.filter((test) => test.measured !== null);
  if (!tests.length) return [];
  const buttons = search.estimate != null && switches("zoom", [[null, "Whole range"], ["change", "Near the change"]], choices.zoom, zoomTo);
  const [low, high] = shownValues(view), shown = tests.filter((test) => test.value >= low && test.value <= high);
  const byValue = numberPlot(view, "Every number by value", valueScale(view, low, high), shown, "");
  const inside = byValue.clipped(), edges = [low, ...numbers.places.map((place) => place - view.discrete / 2), high];
  if (search.estimate != null) drawInterval(view, byValue, inside);
  numbers.levels.forEach((level, k) => inside.append(byValue.line(edges.slice(k, k + 2), [level, level], STAGE_COLOURS[k], "fit")));
  for (const test of shown) numberDot(view, byValue, test, test.value);

  const order = linearScale(tests[0].number - 1, tests.at(-1).number + 0.5, count, 1);
  const byTime = numberPlot(view, "Every number in order", order, tests, "test");
  numbers.levels.forEach((level, k) => byTime.line([tests[0].number - 1, tests.at(-1).number + 0.5], [level, level], STAGE_COLOURS[k], "fit"));
  for (const test of tests) numberDot(view, byTime, test, test.number);

  const stages = numbers.levels.length > 2 ? numbers.levels.map((_, k) => (k ? `after change ${k}` : "before")) : ["before the change", "after it"];
  const key = () => legend([
    ...(numbers.limit !== null ? [[TEAL, "good"], [RED, "bad"], [GREY, "the limit"]] : []),
    ...(numbers.places.length ? stages.map((words, k) => [STAGE_COLOURS[k], words]) : []),
    tests.some((test) => test.origin !== "run") && ["ring", "known from before, or not counted"],
  ]);
  const levels = numbers.levels.length > 1 ? " The lines are the fitted levels." : numbers.levels.length ? " The line is the median." : "";
  return [
    wide(card("evidence", [`Numbers by ${data.subjects ? "commit" : "value"}`, buttons], `Each dot is one test; click it for its row below.${levels}`, byValue.root, key(), commitsTable(view))),
    wide(card("course", "Numbers in order", "If dots of one colour rise or fall with time, the machine drifted.", byTime.root, key())),
  ];
}

// Wild numbers would flatten the rest, so the scale is by ratio where they span much.
function numberPlot({ data }, label, x, tests, xTitle) {
  const { limit, levels, unit, perUnit } = data.search.numbers;
  const values = [...tests.map((test) => test.measured), ...levels, ...(limit === null ? [] : [limit])];
  const [least, most] = extent(values), room = (most - least || Math.abs(most) || 1) / 12;
  const scale = least > 0 && most > 30 * least
    ? logScale(values.map((value) => value / perUnit))
    : linearScale((least - room) / perUnit, (most + 2 * room) / perUnit, (value) => number(value, 10));
  const y = { at: (value) => scale.at(value / perUnit), ticks: scale.ticks.map(([value, text]) => [value * perUnit, `${text} ${unit}`.trim()]) };
  const plot = new Plot(label, x, y, { width: chartWidth(true), height: 280, left: labelRoom(y), xTitle, marks: true });
  if (limit !== null) plot.add("line", { class: "line", stroke: GREY, x1: plot.left, x2: plot.right, y1: plot.y(limit), y2: plot.y(limit) });
  return plot;
}

function numberDot(view, plot, test, at) {
  const { limit, places, stages } = view.data.search.numbers, dot = testDot(view, plot, test, plot.x(at), plot.y(test.measured));
  if (limit !== null || !places.length) return;
  for (const part of ["fill", "stroke"]) dot.setAttribute(part, STAGE_COLOURS[stages[test.number - 1 - view.data.tests.first]]);
}

// The sizes of a search's changes, if there is more to say than the estimate does.
function changeLines({ data }) {
  const { changes = [], numbers } = data.search;
  if (changes.length < 2) return numbers?.size && html("p", { id: "size" }, "The number goes ", html("b", {}, numbers.size), ".");
  return html("div", { id: "changes" }, html("p", {}, `The test changes in ${changes.length} places:`), html("ul", {}, changes.map((text) => html("li", {}, text))));
}
