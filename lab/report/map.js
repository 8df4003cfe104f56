// A search along several axes, as a map at the slider's round, with a close-up of the target.

const HEAT = [47, 111, 222], SKETCH_BINS = 40;
const CLOSE = 0.16; // of the range: with sensors, the close-up reaches no further for a wide belief

function mapCard(view) {
  const { data, choices } = view, plane = data.ranges.length > 2 ? choices.plane : "xy";
  const axes = [...plane].map((name) => AXES.indexOf(name));
  const choose = (chosen) => redraw({ plane: chosen });
  const planes = data.ranges.length > 2
    && switches("plane", ["xy", "xz", "yz"].map((each) => [each, [...each].join(" and ")]), plane, choose);
  const placed = plane === "xy" && onTheMap(view);
  const [whole, close, facts, source] = [html("div", { id: "whole" }), html("div", { id: "close" }), html("p", { class: "facts" }), html("p", { class: "note" })];
  const full = chartWidth(true), side = isNarrow() ? full : Math.round(full * 0.42);
  // A unit is as long on both axes, unless that would make the map a sliver.
  const ends = wholeMap(view, axes, placed), [across, up] = ends.map(([low, high]) => high / 2 - low / 2);
  const aspect = data.log ? 1 : clamp(up / across, 0.25, 2), overview = { ends, width: isNarrow() ? full : full - side - 24, aspect };
  view.onChange(() => {
    const heat = cloudOf(view, axes) ?? heatOf(view, axes);
    whole.replaceChildren(mapPlot(view, axes, overview, heat, placed).root);
    const detail = { ends: closeUp(view, axes, heat), width: side, aspect: clamp(aspect, 0.75, 1) };
    close.replaceChildren(mapPlot(view, axes, detail, heat, false).root);
    facts.textContent = agentFacts(view);
    source.textContent = heat?.sketched ? "This round has not been replayed, so the heat is a sketch from the recorded median and box." : "";
  });
  const caption = placed
    ? "Click a sensor to see its belief. Red links carried nothing in this round, and hollow sensors were down."
    : onTheMap(view) ? "The sensors have no height, so only the view of x and y shows them."
      : `The agents have no positions${data.sensors ? " near this range" : ""}, so the links are in the Network panel.`;
  const key = legend([
    placed && [GREY, "sensor"], ["cross", view.referenceName], data.track && (view.known || !data.site) && ["trail", "its track"],
    ...(data.site?.tags.slice(0, TINTS.length).map((tag, k) => [tint(k), `estimates of ${clipped(tagName(tag), 24)}`]) ?? [[ORANGE, "each agent's estimate"]]),
    [BLUE, `the chosen agent's belief, with its ${percent(data.confidence)} ${data.replay.clouds ? "region and " : ""}box`],
    ...(data.replay.fields && plane === "xy" ? [[TEAL, "a question, where the reading was at most that"], [VIOLET, "where it was more"]] : []),
    placed && data.sensingRange && ["ring", "sensing range"],
  ]);
  const aside = html("div", {}, html("h3", {}, "Close-up for agent ", agentPicker(view)), close, facts, source);
  const remarks = data.replay.notes.map((text) => note(text, "remark"));
  return wide(card("map", ["Map", planes], caption, html("div", { class: "maps" }, whole, aside), key, remarks));
}

// Positions in other units, such as degrees, would shrink the range to a speck.
function onTheMap(view) {
  const { ranges, sensors, log } = view.data;
  if (!sensors || (log && sensors.flat().some((value) => value <= 0))) return false;
  return wholeMap(view, [0, 1], true).every(([low, high], axis) => high - low < 6 * (ranges[axis][1] - ranges[axis][0] + view.discrete));
}

function wholeMap({ data, discrete }, axes, placed) {
  return axes.map((axis) => {
    const [low, high] = data.ranges[axis], sensors = placed ? data.sensors.map((place) => place[axis]) : [];
    return widened(data, ...extent([low - discrete / 2, high + discrete / 2, ...sensors]), 0.03);
  });
}

// Centred on the target, and halved until the belief just fits, so that it holds still in play.
function closeUp(view, axes, heat) {
  const { data, frame, discrete } = view, target = data.references[frame], own = (data.site && view.boxes[frame][view.agent]?.[0]) || target;
  const centre = target.map((value, axis) => value / 2 + own[axis] / 2);
  const scales = wholeMap(view, axes, false).map((ends) => valueScale(view, ...ends));
  const reaches = axes.map((axis, k) => {
    const furthest = Math.max(1e-14, ...(heat?.ends[k].map((end) => Math.abs(scales[k].at(end) - scales[k].at(centre[axis]))) ?? [0.5]));
    const apart = Math.abs(scales[k].at(own[axis]) - scales[k].at(centre[axis]));
    return 2 ** (Math.ceil(2 * Math.log2(1.1 * (data.site ? Math.max(Math.min(furthest, CLOSE), apart) : furthest))) / 2);
  });
  return axes.map((axis, k) => {
    const reach = Math.min(Math.max(...reaches), 6 * reaches[k]); // alike, unless that leaves the box a line
    const at = scales[k].at(centre[axis]), start = clamp(at - reach, 0, Math.max(1 - 2 * reach, 0));
    const ends = [start, Math.min(start + 2 * reach, 1)].map(scales[k].from), least = discrete * 1.5 || Math.abs(centre[axis]) * 1e-14;
    return [Math.min(ends[0], Math.max(centre[axis] - least, scales[k].from(0))), Math.max(ends[1], centre[axis] + least)];
  });
}

// The chosen agent's belief is the product of its beliefs along the two axes.
function heatOf({ data, boxes, frame, agent, discrete }, axes) {
  const state = boxes[frame][agent], picture = data.replay.pictures?.[frame]?.[agent];
  if (!state) return null;
  const sides = axes.map((axis) => {
    if (!picture) return sketch(data, discrete, state, axis);
    const [text, left, right] = picture[axis];
    return { heights: shape(text), ends: [left + discrete / 2, right + discrete / 2] };
  });
  const [across, up] = sides.map((each) => each.heights);
  const href = heatImage(across.length, up.length, (column, row) => Math.sqrt(across[column] * up[row]));
  return { href, ends: sides.map((each) => each.ends), sketched: !picture };
}

// `strength` is from 0 to 1, by column and by row from the bottom.
function heatImage(width, height, strength) {
  const image = new ImageData(width, height), canvas = html("canvas", { width, height });
  for (let k = 0; k < width * height; k++) image.data.set([...HEAT, 235 * strength(k % width, height - 1 - Math.floor(k / width))], 4 * k);
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas.toDataURL();
}

// A bell on each side of the median, which has all but faded at the box.
function sketch(data, discrete, state, axis) {
  const [median, low, high] = [0, 1, 2].map((k) => state[k][axis] + [0, -0.5, 0.5][k] * discrete);
  const scale = valueScale({ data }, low, high), middle = scale.at(median);
  const heights = Array.from({ length: SKETCH_BINS }, (_, k) => {
    const at = (k + 0.5) / SKETCH_BINS;
    return Math.exp(-2.5 * ((at - middle) / (at < middle ? middle : 1 - middle)) ** 2);
  });
  return { heights, ends: [low, high] };
}

function mapPlot(view, axes, { ends, width, aspect }, heat, placed) {
  const { data, frame, agent, discrete } = view, [x, y] = ends.map((each) => valueScale(view, ...each));
  const left = labelRoom(y);
  const across = Math.min(width - left - 14, 520 / aspect), size = { width: across + left + 14, height: across * aspect + 32, left };
  const plot = new Plot("Map", x, y, { ...size, xTitle: AXES[axes[0]], marks: true }), inside = plot.clipped();
  plot.root.style.maxWidth = `${size.width}px`;
  plot.text(plot.left + 5, plot.top + 12, AXES[axes[1]]);
  plot.add("rect", { class: "frame", x: left, y: plot.top, width: across, height: across * aspect });
  const place = (point) => [plot.x(point[axes[0]]), plot.y(point[axes[1]])].map((at) => clamp(at, -1e5, 1e5));
  const add = (tag, attributes, ...children) => inside.appendChild(svg(tag, attributes, children));
  const rectangle = ([x1, x2], [y1, y2]) => {
    const [x, y] = [plot.x(x1), plot.y(y2)];
    return { x, y, width: Math.max(plot.x(x2) - x, 2), height: Math.max(plot.y(y1) - y, 2) };
  };
  const states = view.boxes[frame], [tx, ty] = place(data.references[frame]);
  const label = ([x, y], words, kind = "") => {
    const late = x > plot.right - LETTER * Math.min(words.length, 20) - 10;
    const at = { x: x + (late ? -9 : 9), y: y + (y < plot.top + 22 ? 16 : -8), "text-anchor": late ? "end" : "start" };
    add("text", { class: `counted name ${kind}`, ...at }, clipped(words, 20));
  };
  if (heat) add("image", { class: discrete ? "heat cells" : data.site ? "heat pale" : "heat", ...rectangle(...heat.ends), href: heat.href, preserveAspectRatio: "none" });
  if (data.site && axes[1] === 1) drawRooms(view, plot, add);
  const outline = (pieces) => pieces.map((piece) => `M${piece.map(([x, y]) => `${plot.x(x).toFixed(1)},${plot.y(y).toFixed(1)}`).join("L")}`).join("");
  if (axes[1] === 1) drawQuestions(view, ends, outline, add);
  if (heat?.region) add("path", { class: "region", d: outline(heat.region), stroke: BLUE });
  const named = data.site && axes[1] === 1 && onTheMap(view);
  if (placed || named) drawSensors(view, place, add, placed);
  if (named && data.agents.length <= MAX_ROWS) data.sensors.forEach((at, k) => label(place(at), data.agents[k].id));
  if (data.site) drawCourses(view, place, add, label);
  if (placed && data.sensingRange && !data.log) {
    const [rx, ry] = place(data.references[frame].map((value) => value + data.sensingRange));
    add("ellipse", { class: "reach", cx: tx, cy: ty, rx: rx - tx, ry: ty - ry });
  }
  if (data.track && (view.known || !data.site)) {
    const points = data.track.points.map((point) => place(point).map((at) => at.toFixed(1)));
    const now = data.track.rounds.indexOf(view.round) + 1;
    add("polyline", { class: "trail past", points: points.slice(0, now).join(" ") });
    add("polyline", { class: "trail", points: points.slice(Math.max(now - 12, 0), now).join(" ") });
  }
  const dots = states.filter(Boolean).map((state) => `M${place(state[0])}h0`).join("");
  const colour = tint(data.site?.tags.indexOf(view.tag) ?? 0);
  add("path", { class: "estimates", d: dots, stroke: colour });
  if (states[agent]) {
    const [median, low, high] = states[agent], [cx, cy] = place(median);
    add("rect", { class: heat?.region ? "box faint" : "box", ...rectangle(...axes.map((axis) => [low[axis] - discrete / 2, high[axis] + discrete / 2])), stroke: BLUE });
    add("circle", { class: "own", cx, cy, r: 4.5, fill: colour });
  }
  for (const kind of view.known || states.some(Boolean) ? ["halo", "target"] : []) add("path", { class: kind, d: `M${tx - 7},${ty}h14M${tx},${ty - 7}v14` });
  return plot;
}

function drawSensors(view, place, add, linked) {
  const { data, frame } = view, places = data.sensors.map(place), paths = { heard: [], lost: [] };
  if (linked) eachLink(view, places, (lost, from, to) => paths[lost ? "lost" : "heard"].push(`M${from}L${to}`));
  const opacity = clamp(9 / Math.sqrt(data.links), 0.1, 0.5);
  add("path", { class: "links", d: paths.heard.join(""), stroke: GREY, opacity });
  add("path", { class: "links", d: paths.lost.join(""), stroke: RED, opacity: 1.5 * opacity });
  const r = clamp(45 / Math.sqrt(places.length), 1.5, 6);
  places.forEach(([cx, cy], agent) => {
    const look = { class: `sensor${data.states[frame][agent] ? "" : " hollow"}`, fill: agent === view.agent ? BLUE : GREY, stroke: GREY };
    add("circle", { cx, cy, r, ...look, pointerdown: () => view.choose({ agent }) }, svg("title", {}, `agent ${data.agents[agent].id}`));
  });
  const [cx, cy] = places[view.agent];
  add("circle", { class: "box", cx, cy, r: r + 3.5, stroke: BLUE });
}
