// Scales, axes and line charts, in SVG.

// A scale maps a value to [0, 1] with `at`, and has labelled `ticks`.
function linearScale(low, high, label = (value) => number(value, 6), leastStep = 0) {
  if (!(high > low)) [low, high] = Number.isFinite(low) ? [low, low + 1] : [0, 1];
  const rough = (high - low) / 6, power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max([1, 2, 5, 10].find((k) => k * power >= rough) * power, leastStep);
  const ticks = Array.from({ length: 8 }, (_, k) => (Math.ceil(low / step) + k) * step);
  return {
    at: (value) => (value - low) / (high - low),
    ticks: ticks.filter((value) => value <= high).map((value) => [value, label(value)]),
  };
}

// Whole decades around the positive values. Zeros lie on the floor, which is then labelled 0.
function logScale(values) {
  const [least, most] = extent(values.filter((value) => value > 0)), zero = values.includes(0);
  const low = (least > most ? 0 : Math.floor(Math.log10(least))) - zero;
  const high = Math.max(least > most ? 0 : Math.ceil(Math.log10(most)), low + 1);
  const step = Math.ceil((high - low) / 6), ticks = [];
  for (let power = low; power <= high; power += step) {
    ticks.push(zero && power === low ? [0, "0"] : [10 ** power, number(10 ** power)]);
  }
  return { at: (value) => clamp((Math.log10(value) - low) / (high - low), 0, 1), ticks };
}

// Round t takes up (t - 1, t].
function roundScale(last, logarithmic) {
  if (!logarithmic) return linearScale(0, last, count, 1);
  const ticks = [];
  for (let round = 1; round <= last; round *= 10) ticks.push([round, count(round)]);
  return { at: (round) => Math.log1p(round) / Math.log1p(last), ticks };
}

class Plot {
  constructor(label, x, y, { width = 560, height = 220, left = 54, xTitle = "round" } = {}) {
    Object.assign(this, { left, right: width - 14, top: 8, bottom: height - 24, width });
    this.x = (value) => left + x.at(value) * (this.right - left);
    this.y = (value) => this.bottom - y.at(value) * (this.bottom - this.top);
    this.root = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label });
    for (const [value, text] of y.ticks) {
      const at = this.y(value);
      this.add("line", { class: "grid", x1: left, x2: this.right, y1: at, y2: at });
      this.text(left - 7, at + 4, text, "end");
    }
    for (const [value, text] of x.ticks) {
      if (!xTitle || this.x(value) > left + 4) this.text(this.x(value), height - 6, text, "middle");
    }
    this.text(left - 7, height - 6, xTitle, "end");
    this.add("line", { class: "axis", x1: left, x2: this.right, y1: this.bottom, y2: this.bottom });
  }

  add(tag, attributes, ...children) {
    return this.root.appendChild(svg(tag, attributes, children));
  }

  text(x, y, words, anchor = "start") {
    return this.add("text", { x, y, "text-anchor": anchor }, words);
  }

  points(xs, ys) {
    const point = (y, k) => `${this.x(xs[k]).toFixed(1)},${this.y(y).toFixed(1)}`;
    return ys.flatMap((y, k) => (y == null ? [] : [point(y, k)]));
  }

  line(xs, ys, stroke, kind = "") {
    const points = this.points(xs, ys);
    if (points.length === 1) points.push(points[0]); // round caps make it a dot
    return this.add("polyline", { class: `line ${kind}`, stroke, points: points.join(" ") });
  }

  band(xs, lows, highs, fill) {
    const points = [...this.points(xs, highs), ...this.points(xs, lows).reverse()].join(" ");
    this.add("polygon", { class: "band", fill, points });
  }

  // A column for each frame, between two heights; `colours(frame)` gives its cells from the top.
  heat(rounds, top, bottom, colours) {
    const width = this.right - this.left, height = bottom - top;
    const canvas = html("canvas", { width: 2 * width, height: Math.ceil(2 * height) });
    const pen = canvas.getContext("2d"), across = (round) => Math.round(2 * (this.x(round) - this.left));
    rounds.forEach((round, frame) => {
      const from = across(rounds[frame - 1] ?? 0), cells = colours(frame);
      const down = (k) => Math.round((k * canvas.height) / cells.length);
      cells.forEach((colour, k) => {
        pen.fillStyle = colour;
        pen.fillRect(from, down(k), across(round) - from, down(k + 1) - down(k));
      });
    });
    const href = canvas.toDataURL();
    this.root.prepend(svg("image", { x: this.left, y: top, width, height, href }));
  }

  // A vertical line; the function returned moves it to a round.
  cursor() {
    const line = this.add("line", { class: "cursor", y1: this.top, y2: this.bottom });
    return (round) => filled(line, { x1: this.x(round), x2: this.x(round) }, []);
  }

  // Calls `pick` with the index of the round nearest to a click or a drag.
  onPoint(rounds, pick) {
    const point = (event) => {
      const box = this.root.getBoundingClientRect();
      const x = ((event.clientX - box.left) / box.width) * this.width;
      if (event.buttons) pick(cheapest(rounds, (round) => Math.abs(this.x(round) - x)));
    };
    filled(this.root, { class: "pointable", pointerdown: point, pointermove: point }, []);
  }
}

function legend(entries) {
  const entry = ([colour, ...words]) => html("span", {}, swatch(colour), words);
  return html("p", { class: "legend" }, entries.map(entry));
}

// Lines of {name, values, colour} by round. The legend shows their values at the slider's round.
function lineChart(view, label, rounds, series, options = {}) {
  const { log, band, level, format = number, stride = 1 } = options;
  const values = [...series.flatMap((line) => line.values), ...(level ? [level.value] : [])];
  const [least, most] = extent(values);
  const y = log ? logScale(values) : linearScale(Math.min(least, 0), Math.max(most, 0) * 1.05, format);
  const plot = new Plot(label, view.roundScale, y, { height: 200 });
  if (band) plot.band(rounds, series.at(-1).values, series[0].values, series[0].colour);
  for (const line of series) plot.line(rounds, line.values, line.colour, line.kind);
  if (level) {
    plot.line([0, view.data.rounds], [level.value, level.value], INK, "dashed");
    plot.text(plot.left + 6, plot.y(level.value) - 5, level.name);
  }
  const readings = series.map(() => html("b")), moveTo = plot.cursor();
  view.follow(plot);
  view.onChange(() => {
    const k = rounds.findIndex((round) => round >= view.round && round - view.round < stride);
    series.forEach((line, i) => (readings[i].textContent = k < 0 ? NONE : format(line.values[k])));
    moveTo(view.round);
  });
  const tint = (line) => (line.kind === "faint" ? `${line.colour}55` : line.colour);
  return [plot.root, legend(series.map((line, i) => [tint(line), line.name, readings[i]]))];
}

// The median agent, inside the band from the least to the greatest.
function spreadChart(view, label, spread, colour, options) {
  const series = [
    { name: "greatest", values: spread.max, colour, kind: "faint" },
    { name: "median agent", values: spread.mid, colour },
    { name: "least", values: spread.min, colour, kind: "faint" },
  ];
  const rounds = view.data.frames.slice(0, spread.mid.length);
  return lineChart(view, label, rounds, series, { band: true, ...options });
}
