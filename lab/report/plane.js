// On the map of a run with sensors: a belief over the plane, its region, and the sensors' questions.

const QUESTION_STEPS = 90;

// The chosen agent's belief, if this round was replayed.
function cloudOf({ data, frame, agent }, axes) {
  const cloud = data.replay.clouds?.[data.replay.cloudOf[frame][agent]];
  if (!cloud) return null;
  const [text, ends, level] = cloud[axes.map((axis) => AXES[axis]).join("")];
  const heights = shape(text), bins = Math.sqrt(heights.length);
  const at = (column, row) => heights[row * bins + column] ?? 0;
  const centre = (k, step) => ends[k][0] + ((ends[k][1] - ends[k][0]) * (step + 0.5)) / bins;
  const region = contour(bins - 1, (column, row) => at(column, row) - level)
    .map((piece) => piece.map(([column, row]) => [centre(0, column), centre(1, row)]));
  return { href: heatImage(bins, bins, at), ends, region };
}

// The pieces of the line on which `value` is 0, on a grid of so many steps each way.
// A step in value of more than `jump` is where an angle wraps round, and is no crossing.
function contour(steps, value, jump = Infinity) {
  const pieces = [], values = Array.from({ length: (steps + 1) ** 2 }, (_, k) => value(k % (steps + 1), Math.floor(k / (steps + 1))));
  for (let row = 0; row < steps; row++) {
    for (let column = 0; column < steps; column++) {
      const corners = [[column, row], [column + 1, row], [column + 1, row + 1], [column, row + 1]];
      const crossings = corners.flatMap((from, k) => {
        const to = corners[(k + 1) % 4], [a, b] = [from, to].map(([x, y]) => values[y * (steps + 1) + x]);
        return a > 0 === b > 0 || !(Math.abs(a - b) < jump) ? [] : [from.map((x, axis) => x + ((to[axis] - x) * a) / (a - b))];
      });
      for (let k = 1; k < crossings.length; k += 2) pieces.push(crossings.slice(k - 1, k + 1));
    }
  }
  return pieces;
}

const fieldsOf = new WeakMap();

// For each sensor that answered: where its expected reading is the one that it was asked about.
function questionsOf({ data, frame }, ends) {
  const { fields = [], questions } = data.replay, { ranges } = data;
  const place = (k, step) => ends[k][0] + ((ends[k][1] - ends[k][0]) * step) / QUESTION_STEPS;
  return fields.flatMap((field, agent) => {
    if (!questions[frame][agent]) return [];
    if (!fieldsOf.has(field)) fieldsOf.set(field, new Float32Array(Uint8Array.from(atob(field[0]), (letter) => letter.charCodeAt(0)).buffer));
    const [query, answer] = questions[frame][agent], turn = field[1], grid = fieldsOf.get(field), nodes = Math.sqrt(grid.length);
    const gap = (k) => (turn ? grid[k] - query - turn * Math.round((grid[k] - query) / turn) : grid[k] - query);
    const value = (...steps) => {
      const [x, y] = steps.map((step, k) => ((nodes - 1) * (place(k, step) - ranges[k][0])) / (ranges[k][1] - ranges[k][0]));
      if (!(x >= 0 && y >= 0 && x < nodes - 1 && y < nodes - 1)) return NaN;
      const k = Math.floor(y) * nodes + Math.floor(x), [u, v] = [x % 1, y % 1], gaps = [k, k + 1, k + nodes, k + nodes + 1].map(gap);
      if (turn && Math.max(...gaps) - Math.min(...gaps) > turn / 2) return NaN;
      return (1 - v) * ((1 - u) * gaps[0] + u * gaps[1]) + v * ((1 - u) * gaps[2] + u * gaps[3]);
    };
    const pieces = contour(QUESTION_STEPS, value, turn ? turn / 2 : Infinity).map((piece) => piece.map(([column, row]) => [place(0, column), place(1, row)]));
    return [{ agent, answer, pieces }];
  });
}

function drawQuestions(view, ends, outline, add) {
  for (const { agent, answer, pieces } of questionsOf(view, ends)) {
    add("path", { class: `question${agent === view.agent ? " chosen" : ""}`, d: outline(pieces), stroke: answer ? TEAL : VIOLET });
  }
}
