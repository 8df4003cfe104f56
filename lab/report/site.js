// A run with sensors, for the one who installs them: its tags, its rooms and each sensor's part.

const TINTS = [ORANGE, "#c2458f", "#5b9a2b", "#1b9bb5", "#b08a00", VIOLET, "#9c6644", BLUE, TEAL, RED];
const tint = (k) => TINTS[k % TINTS.length];
const tagName = (tag) => tag.name || "the target";
const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];

// Seconds from the start to the end of a round. The periods in which a live run was held up count.
const timeOf = ({ clock }, round) => (round + (clock.lapses.findLast(([from]) => from <= round)?.[1] ?? 0)) * clock.period;

// The time of day in a live run, and otherwise the time since the start.
function timeText({ clock, rounds }, time) {
  if (clock.began) return new Date(1000 * (clock.began + time)).toLocaleTimeString("en-GB");
  if (timeOf({ clock }, rounds) < 180) return `${number(time, 5)} s`;
  const [hours, minutes, seconds] = [time / 3600, (time / 60) % 60, time % 60].map(Math.floor), two = (n) => String(n).padStart(2, "0");
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(seconds)}`;
}

// It places rounds by their times. Its ticks lie at whole times, which may be within no round.
function timeScale(data) {
  const [first, last] = [data.after ?? 0, data.rounds].map((round) => timeOf(data, round)), began = data.clock.began ?? 0;
  const step = TIME_STEPS.find((each) => last - first < 8 * each) ?? (last - first) / 8;
  const times = Array.from({ length: 9 }, (_, k) => (Math.ceil((began + first) / step) + k) * step - began);
  return {
    at: (value) => Math.max((value.time ?? timeOf(data, value)) - first, 0) / (last - first),
    ticks: times.filter((time) => time <= last).map((time) => [{ time }, timeText(data, time + 1e-6 * Boolean(began))]),
    title: "time",
  };
}

const spanText = (seconds) => (seconds < 600 ? `${number(seconds, 4)} s` : duration(seconds));

function placeText({ now }) {
  if (now?.last_heard == null) return "not heard yet";
  if (now.away) return `away, unheard for ${spanText(now.time - now.last_heard)}`;
  return now.room ? `in ${now.room} (${roughly(now.rooms[now.room])})` : "present";
}

function tagsHeading({ tags }) {
  const named = tags.filter((tag) => tag.name), here = named.filter((tag) => tag.course.at(-1));
  const each = named.slice(0, 4).map((tag) => html("p", {}, bold(clipped(tag.name, 40)), ` ${placeText(tag)}`));
  return [heading(named.length ? `${count(here.length)} of ${plural(named.length, "tag")} present` : "No tag has been heard"), each];
}

function tagPicker({ data, tag }) {
  const { tags } = data.site, change = (event) => redraw({ tag: tags[event.target.selectedIndex].name });
  const options = tags.map((each) => html("option", { selected: each === tag }, clipped(each.name, 40)));
  return tag.name && html("label", {}, "Tag", html("select", { id: "tag", change }, options));
}

function tagsCard({ data, valueText }) {
  const rows = data.site.tags.map(({ name, now, view: { tracking } }, k) => [
    [swatch(tint(k)), ` ${name}`], placeText({ now }), now.last_heard === null ? null : timeText(data, now.last_heard),
    valueText(now.estimate, now.low, now.high), number(tracking?.rmse), percent(tracking?.coverage),
  ]);
  const titles = ["Tag", "Where", "Last heard", "Estimate", "RMS error", "Boxes that held it"];
  const scored = data.site.tags.some((tag) => tag.view.tracking), cut = (row) => row.slice(0, scored ? 6 : 4);
  return wide(card("tags", "Tags", "At the last round. The belief on the map, and the charts of errors, are of the tag that is chosen beside the slider.", table(cut(titles), rows.map(cut))));
}

function sensorsCard({ data }) {
  const span = ([from, to]) => `${spanText(timeOf(data, to) - timeOf(data, from - 1))}, ${to === data.rounds ? "since" : "from"} ${timeText(data, timeOf(data, from - 1))}`;
  const rows = data.site.sensors.map(({ share, silences, spells, offset }, agent) => [
    data.agents[agent].id, share === null ? null : number(share / data.clock.period), share === null ? null : roughly(share),
    count(silences), silences ? span(spells[0]) : null, offset === null ? null : `${offset > 0 ? "+" : ""}${number(offset)}`,
  ]);
  const titles = ["Sensor", "Readings a second", "Rounds with one", "Silences", "Longest silence", "Learnt offset"];
  const caption = "A round takes one reading from each sensor, so a faster one counts once a round. The offset is how much more it reads than the scenario says, beyond what all sensors of its kind share.";
  return wide(card("sensors", "Sensors", caption, table(titles, rows)));
}

// A lane for each tag. A room is the paler, the less likely it was.
function roomsCard(view) {
  const { rounds, rooms, tags } = view.data.site, names = [...new Set(rooms.map((room) => room.name))];
  const shade = (room, chance) => `${roomTint(names, room)}${Math.round(255 * (0.25 + 0.75 * (chance ?? 1))).toString(16)}`;
  const lanes = tags.map((tag) => {
    const draw = (plot, top, bottom) => {
      plot.heat(rounds, top, bottom, (k) => [tag.course[k] ? shade(tag.course[k][1], tag.course[k][2]) : `${DOWN}30`]);
      const places = tag.course.map((step) => (step ? step[1] ?? "" : "away")), changes = [...places.keys()].filter((k) => !k || places[k] !== places[k - 1]);
      changes.forEach((k, n) => {
        const [from, to] = [k, changes[n + 1] ?? rounds.length].map((at) => plot.x(rounds[at - 1] ?? 0));
        if (to - from > LETTER * places[k].length + 8) plot.text(from + 5, bottom - 7, places[k]).classList.add("strong");
      });
    };
    return { name: tagName(tag), height: 26, draw };
  });
  const key = legend([...(names.length ? names : [null]).map((name) => [roomTint(names, name), name ?? "present"]), [`${DOWN}30`, "away, or not heard yet"]]);
  const holder = view.agentPlot(() => lanesPlot(view, "Rooms", lanes));
  return wide(card("rooms", names.length ? "Rooms" : "Presence", names.length ? "The paler a room, the less likely it was." : "", holder, key));
}

const roomTint = (names, name) => (names.includes(name) ? tint(names.indexOf(name) + 3) : TEAL);

// In the timeline: when each sensor fell silent, and when the whole run was held up.
function sensorLanes(data) {
  return data.site.sensors.slice(0, MAX_ROWS).map(({ spells }, agent) => {
    const draw = (plot, top, bottom) => {
      const bar = (kind, from, to) => plot.add("rect", { class: kind, x: plot.x(from), y: top, width: Math.max(plot.x(to) - plot.x(from), 1.5), height: bottom - top });
      plot.heat(data.frames, top, bottom, (frame) => [data.states[frame][agent] ? lossColour(0) : DOWN]);
      for (const [from, to] of spells) bar("silence", from - 1, to);
      for (const [round] of data.clock.lapses) if (round > data.after) bar("lapse", round - 1, { time: timeOf(data, round) - data.clock.period });
    };
    return { name: `${clipped(data.agents[agent].id, 14)} reads`, height: 16, gap: 2, draw };
  });
}

// With three axes, the rooms at the height of the target. Each name stands in its room's widest part.
function drawRooms({ data, frame }, plot, add) {
  const { rooms } = data.site, names = [...new Set(rooms.map((room) => room.name))], height = data.references[frame][2];
  for (const { name, rings, bottom, top } of rooms.toReversed()) {
    if (height < (bottom ?? -Infinity) || height > (top ?? Infinity)) continue;
    const outlines = rings.map((ring) => ring.map(([x, y]) => [clamp(plot.x(x), -1e6, 1e6), clamp(plot.y(y), -1e6, 1e6)]));
    add("path", { class: "room", d: outlines.map((ring) => `M${ring.join("L")}Z`).join(""), fill: roomTint(names, name) });
    const [upper, lower] = extent(outlines[0].map(([, y]) => y)), y = (upper + lower) / 2 + 0.01;
    const walls = outlines.flatMap((ring) => ring.flatMap(([x1, y1], k) => {
      const [x2, y2] = ring.at(k - 1);
      return y1 > y === y2 > y ? [] : [x1 + ((x2 - x1) * (y - y1)) / (y2 - y1)];
    })).sort((a, b) => a - b);
    const k = cheapest(walls, (x, at) => (at % 2 ? 0 : x - walls[at + 1]));
    if (k >= 0) add("text", { class: "place", x: (walls[k] + walls[k + 1]) / 2, y, "text-anchor": "middle" }, clipped(name, 24));
  }
}

// Each tag's estimates up to the slider's round, with a break wherever it was away.
function drawCourses(view, place, add, label) {
  const { rounds, tags } = view.data.site, now = rounds.indexOf(view.round);
  tags.forEach((tag, k) => {
    const points = tag.course.slice(0, now + 1).map((step) => step && place(step[0]).map((at) => at.toFixed(1)));
    const path = (some) => some.map((point, at) => (point ? `${some[at - 1] ? "L" : "M"}${point}` : "")).join("");
    add("path", { class: "course", d: path(points), stroke: tint(k) });
    add("path", { class: "recent", d: path(points.slice(-12)), stroke: tint(k) });
    if (!points[now] || !tag.name) return;
    add("circle", { class: "own", cx: points[now][0], cy: points[now][1], r: 5, fill: tint(k) });
    label(points[now].map(Number), tag.name, "strong");
  });
}
