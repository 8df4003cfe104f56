// Scales, axes and line charts, in SVG.

// Charts are drawn at the size that page.css gives their cards, so that text is never scaled.
const isNarrow = () => innerWidth <= 820;
function chartWidth(wide) {
  if (isNarrow()) return Math.max(document.documentElement.clientWidth - 46, 260);
  const page = Math.min(document.documentElement.clientWidth, 1240) - 40;
  return (wide ? page : (page - 14) / 2) - 38;
}

const LETTER = 6.6; // the width of one in a chart
const labelRoom = (scale) => Math.max(54, 12 + LETTER * Math.max(0, ...scale.ticks.map(([, text]) => text.length)));

// A scale maps a value to [0, 1] with `at`, and has labelled `ticks`.
function linearScale(low, high, label = (value) => number(value, 6), leastStep = 0, most = 6) {
  if (!(high > low)) [low, high] = Number.isFinite(low) ? [low, low + 1] : [0, 1];
  const rough = (high - low) / most, power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max([1, 2, 5, 10].find((k) => k * power >= rough) * power, leastStep);
  const ticks = Array.from({ length: most + 2 }, (_, k) => (Math.ceil(low / step) + k) * step);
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

// Values of the search from `low` to `high`, by ratio if it is searched so. `from` undoes `at`.
function valueScale({ data, discrete, valueText }, low, high) {
  const byRatio = data.log && high / low > 1.01;
  const [to, back] = byRatio ? [Math.log, Math.exp] : [(value) => value / 2, (half) => 2 * half]; // halves cannot overflow
  const size = to(high) - to(low) || Number.MIN_VALUE;
  const scale = { at: (value) => (to(value) - to(low)) / size, from: (share) => back(to(low) + share * size) };
  const within = (value) => value >= low && value <= high;
  if (data.space === "list") {
    const tail = (text) => (text.length > 18 ? `…${text.slice(-17)}` : text);
    return { ...scale, ticks: Object.keys(data.labels).map(Number).filter(within).map((k) => [k, tail(valueText(k))]) };
  }
  if (byRatio && high / low > 8) {
    const [first, last] = [Math.floor(Math.log10(low)), Math.floor(Math.log10(high))], step = Math.ceil((last - first + 1) / 12);
    const powers = Array.from({ length: 12 }, (_, k) => first + k * step);
    const values = powers.flatMap((power) => (last - first > 3 ? [1] : [1, 2, 5]).map((k) => Number(`${k}e${power}`)));
    return { ...scale, ticks: values.filter(within).map((value) => [value, number(value)]) };
  }
  const digits = clamp(Math.ceil(Math.log10(Math.max(-low, high) / (high / 2 - low / 2))) + 2, 3, 17);
  const { ticks } = linearScale(low / 10, high / 10, String, discrete ? 0.1 : 0, 10);
  const exact = ([tenth]) => (discrete ? Math.round(10 * tenth) : Number((10 * tenth).toPrecision(digits)));
  return { ...scale, ticks: ticks.map(exact).filter(within).map((value) => [value, number(value, digits)]) };
}

// The two ends, each moved outward by a share of their distance.
function widened(data, low, high, share) {
  const { from } = valueScale({ data: { log: data.log } }, low, high);
  return [from(-share), from(1 + share)].map((end) => clamp(end, -Number.MAX_VALUE, Number.MAX_VALUE));
}

// Round t takes up (t - 1, t].
function roundScale(last, logarithmic, after = 0) {
  const even = linearScale(after, last, count, 1);
  if (!logarithmic || after) return { ...even, at: (round) => even.at(Math.max(round, after)) };
  const ticks = [];
  for (let round = 1; round <= last; round *= 10) ticks.push([round, count(round)]);
  return { at: (round) => Math.log1p(round) / Math.log1p(last), ticks };
}

class Plot {
  static clips = 0;

  constructor(label, x, y, { width = chartWidth(), height = 220, left = 54, xTitle = x.title ?? "round", marks = false } = {}) {
    Object.assign(this, { left, right: width - 14, top: 8, bottom: height - 24, width });
    this.x = (value) => left + x.at(value) * (this.right - left);
    this.y = (value) => this.bottom - y.at(value) * (this.bottom - this.top);
    this.root = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label });
    let taken = Infinity; // a label that would run into the one before is left out
    for (const [value, text] of y.ticks) {
      const at = this.y(value);
      if (Math.abs(at - taken) < 16) continue;
      taken = at;
      this.add("line", { class: "grid", x1: left, x2: this.right, y1: at, y2: at });
      this.text(left - 7, at + 4, text, "end");
    }
    taken = xTitle ? left - 11 : -12;
    for (const [value, text] of x.ticks) {
      const at = this.x(value), reach = (LETTER * text.length) / 2;
      if (at - reach < taken + 12 || at + reach > width + 10) continue;
      taken = at + reach;
      this.text(at, height - 6, text, "middle");
      if (marks) this.add("line", { class: "axis", x1: at, x2: at, y1: this.bottom, y2: this.bottom + 5 });
    }
    this.text(left - 7, height - 6, xTitle, "end");
    this.add("line", { class: "axis", x1: left, x2: this.right, y1: this.bottom, y2: this.bottom });
  }

  add(tag, attributes, ...children) {
    return this.root.appendChild(svg(tag, attributes, children));
  }

  // A group whose contents are cut off at the axes.
  clipped() {
    const id = `clip-${++Plot.clips}`, { left: x, top: y } = this;
    this.add("clipPath", { id }, svg("rect", { x, y, width: this.right - x, height: this.bottom - y }));
    return this.add("g", { "clip-path": `url(#${id})` });
  }

  text(x, y, words, anchor = "start") {
    return this.add("text", { x, y, "text-anchor": anchor }, words);
  }

  points(xs, ys) {
    const point = (y, k) => `${clamp(this.x(xs[k]), -1e6, 1e6).toFixed(1)},${this.y(y).toFixed(1)}`;
    return ys.flatMap((y, k) => (y == null ? [] : [point(y, k)]));
  }

  line(xs, ys, stroke, kind = "") {
    const points = this.points(xs, ys);
    if (points.length === 1) points.push(points[0]); // round caps make it a dot
    return this.add("polyline", { class: `line ${kind}`, stroke, points: points.join(" ") });
  }

  band(xs, lows, highs, fill) {
    const points = [...this.points(xs, highs), ...this.points(xs, lows).reverse()].join(" ");
    return this.add("polygon", { class: "band", fill, points });
  }

  // A column for each frame, between two heights; `colours(frame)` gives its cells from the top.
  heat(rounds, top, bottom, colours) {
    const width = Math.round(this.right - this.left), height = bottom - top;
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
      const x = this.across(event);
      if (event.buttons) pick(cheapest(rounds, (round) => Math.abs(this.x(round) - x)));
    };
    filled(this.root, { class: "pointable", pointerdown: point, pointermove: point }, []);
  }

  // Calls `pick` with the ends of a drag, as shares of the axis.
  onDrag(pick) {
    const brush = this.add("rect", { class: "brush", y: this.top, height: this.bottom - this.top, width: 0 });
    const at = (event) => clamp(this.across(event), this.left, this.right);
    let start = null;
    const pointermove = (event) => {
      if (start === null || Math.abs(at(event) - start) < 6) return;
      this.root.setPointerCapture(event.pointerId);
      filled(brush, { x: Math.min(start, at(event)), width: Math.abs(at(event) - start) }, []);
    };
    const pointercancel = () => {
      start = null;
      filled(brush, { width: 0 }, []);
    };
    const pointerup = (event) => {
      const ends = extent([start, at(event)]);
      pointercancel();
      if (ends[1] - ends[0] >= 6) pick(...ends.map((x) => (x - this.left) / (this.right - this.left)));
    };
    const pointerdown = (event) => (start = event.button ? null : at(event));
    filled(this.root, { class: "pointable", pointerdown, pointermove, pointerup, pointercancel }, []);
  }

  across(event) {
    const box = this.root.getBoundingClientRect();
    return ((event.clientX - box.left) / box.width) * this.width;
  }
}

function legend(entries) {
  const entry = ([colour, ...words]) => html("span", {}, swatch(colour), words);
  return html("p", { class: "legend" }, entries.filter(Boolean).map(entry));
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
