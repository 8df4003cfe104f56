// The network at the slider's round, each agent coloured by its error.

const errorColour = ramp([44, 78, 178], [22, 132, 160], [110, 196, 140], [248, 206, 70], [222, 84, 36]);

// Whether an agent's state says that it missed its k-th in-neighbour.
function missed(state, k) {
  const mask = state[4];
  return Boolean((parseInt(mask[mask.length - 1 - (k >> 2)] ?? "0", 16) >> (k & 3)) & 1);
}

function networkCard(view) {
  const { data } = view, [width, height] = [1120, 760];
  const scale = logScale([...data.error.min, ...data.error.max]);
  const radius = clamp(170 / Math.sqrt(data.agents.length), 2, 18);
  const places = fitted(data.positions, width, height, radius + 22);
  const nearest = (event) => {
    const zoom = width / canvas.clientWidth, [x, y] = [event.offsetX * zoom, event.offsetY * zoom];
    return cheapest(places, (place) => Math.hypot(place[0] - x, place[1] - y));
  };
  const canvas = html("canvas", {
    width, height, role: "img", "aria-label": "The network",
    click: (event) => view.choose({ agent: nearest(event) }),
    pointermove: (event) => (canvas.title = `agent ${data.agents[nearest(event)].id}`),
  });
  const pen = canvas.getContext("2d"), paper = themed("card");
  view.onChange(() => {
    const states = data.states[view.frame];
    pen.clearRect(0, 0, width, height);
    drawLinks(pen, view, places);
    places.forEach((place, agent) => {
      const state = states[agent];
      const error = state && Math.hypot(...along(state[0]).map((value, axis) => value - data.references[view.frame][axis]));
      disc(pen, place, radius, state ? errorColour(scale.at(error)) : paper, state ? paper : GREY, Math.min(radius / 5, 2.5));
    });
    disc(pen, places[view.agent], radius + 6, "transparent", themed("ink"), 3);
  });
  const drawn = data.hears.reduce((sum, hears) => sum + hears.length, 0);
  const caption = "Red links carried nothing in this round; hollow agents were down. Click an agent."
    + (drawn < data.links ? ` ${count(drawn)} of ${count(data.links)} links are drawn.` : "");
  const title = `Network, coloured by ${view.errorName.toLowerCase()}`;
  return card("network", title, caption, canvas, colourBar(scale));
}

function fitted(positions, width, height, margin) {
  const [across, up] = [0, 1].map((axis) => extent(positions.map((place) => place[axis]))[1]);
  const zoom = Math.min((width - 2 * margin) / (across || 1e-9), (height - 2 * margin) / (up || 1e-9));
  return positions.map(([x, y]) => [width / 2 + (x - across / 2) * zoom, height / 2 - (y - up / 2) * zoom]);
}

function disc(pen, [x, y], radius, fillStyle, strokeStyle, lineWidth) {
  Object.assign(pen, { fillStyle, strokeStyle, lineWidth });
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
  pen.stroke();
}

// A link runs from its listener to its middle, so that each direction has a colour of its own.
function eachLink({ data, frame }, places, draw) {
  data.hears.forEach((hears, listener) => {
    const state = data.states[frame][listener], [x, y] = places[listener];
    hears.forEach((speaker, k) => {
      const part = data.hears[speaker].includes(listener) ? 0.5 : 1;
      const end = [x + (places[speaker][0] - x) * part, y + (places[speaker][1] - y) * part];
      draw(state && data.total.published && missed(state, k), [x, y], end);
    });
  });
}

function drawLinks(pen, view, places) {
  const strength = clamp(30 / Math.sqrt(view.data.links), 0.12, 0.65);
  pen.lineWidth = view.data.links > 2000 ? 1 : 2;
  eachLink(view, places, (lost, from, to) => {
    Object.assign(pen, { strokeStyle: lost ? RED : GREY, globalAlpha: strength * (lost ? 1.4 : 0.8) });
    pen.beginPath();
    pen.moveTo(...from);
    pen.lineTo(...to);
    pen.stroke();
  });
  pen.globalAlpha = 1;
}

function colourBar(scale) {
  const width = chartWidth(), length = Math.min(width - 40, 320), x = (share) => (width - length) / 2 + length * share;
  const cell = (_, k) => svg("rect", { x: x(k / 64), width: length / 64 + 0.5, height: 8, fill: errorColour(k / 63) });
  const tick = ([value, text]) => svg("text", { x: x(scale.at(value)), y: 22, "text-anchor": "middle" }, text);
  return svg("svg", { viewBox: `0 0 ${width} 26` }, Array.from({ length: 64 }, cell), scale.ticks.map(tick));
}
