// The ruler, and under it a track for each actor with its keyframes, actions and contacts.

import { classes, html, svg } from "./dom.js";
import { send, state } from "./connection.js";
import { byActor, describe, timing, titleOf, verdictLook } from "./edits.js";
import { shots } from "./looks.js";
import { seconds, speed } from "./units.js";

const ROW = 21, BAR = 16, GRIP = 5, LETTER = 6.2, PADDING = 6, MIN_WORDS = 44, RULER = 20, TICK_LABEL = 34; // pixels
const SHAPES = { diamond: "m0 -8 8 8 -8 8 -8 -8z", start: "m-8 -6 8 6 -8 6z" };
const SHAPE_REACH = { diamond: 5, start: 0 }; // pixels either side within which another mark needs a row of its own
const BURST = "m0 -10 2.5 5.5 6 -3 -3 6 5 3 -6 1 1 6 -5.5 -4 -5.5 4 1 -6 -6 -1 5 -3 -3 -6 6 3z";

export function drawRuler(element, axis) {
  const [left, right] = [axis.x(axis.start), axis.x(axis.end)];
  const tick = (time) => [
    svg("line", { class: "tick", x1: axis.x(time), x2: axis.x(time), y1: 0, y2: RULER }),
    axis.x(time) < right - TICK_LABEL && svg("text", { x: axis.x(time) + 5, y: 14 }, seconds(time)),
  ];
  const band = svg("rect", { class: "ruler", x: left, y: 0, width: right - left, height: RULER, rx: 3 });
  element.replaceChildren(band, ...axis.ticks.flatMap(tick).filter(Boolean));
}

/** An entry's place in pixels: its `left` and `right` in time, and the least room, `from` and `to`, that it needs. */
function measure(entry, axis) {
  const { icon } = describe(entry.edit), shape = icon in SHAPES ? icon : null;
  const [start, end] = entry.span;
  const left = axis.x(Math.max(start, axis.start)), right = axis.x(Math.min(end ?? start, axis.end));
  if (shape) return { entry, shape, left, right, from: left - SHAPE_REACH[shape], to: right + SHAPE_REACH[shape] };
  return { entry, left, right, from: left, to: Math.max(right, left + MIN_WORDS) };
}

/** The words of a bar, cut to end before `limit`. */
function caption({ entry, left }, limit) {
  const text = (entry.edit.when ? "↯ " : "") + titleOf(entry.edit), letters = Math.floor((limit - left - PADDING) / LETTER);
  return text.length <= letters ? text : letters > 2 ? `${text.slice(0, letters - 1).trimEnd()}…` : "";
}

/** Put each mark in the first row that has room for it, keyframes first, but shots before their moves. */
function pack(marks) {
  const rows = [], leads = ({ entry, shape }) => (entry.edit.kind === "camera") !== Boolean(shape);
  for (const mark of marks.toSorted((a, b) => leads(b) - leads(a))) {
    const free = rows.find((row) => row.every((other) => other.to <= mark.from || mark.to <= other.from));
    if (free) free.push(mark);
    else rows.push([mark]);
  }
  return rows;
}

function drawMark(mark, row, y, axis) {
  const { entry, shape, left, right } = mark;
  const text = shape ? "" : caption(mark, Math.min(axis.x(axis.end), ...row.map(({ from }) => from).filter((from) => from > left)));
  const look = classes({ mark: true, [entry.edit.kind]: true, selected: entry.id === state.selection.edit, ...verdictLook(entry) });
  const box = (name, x, width, height = BAR) => svg("rect", { class: name, x, y: y - height / 2, width, height, rx: 3 });
  const parts = shape
    ? [right > left && box("hold", left, right - left, 6), entry.span[0] >= axis.start && svg("path", { class: "key", d: `M${left} ${y}${SHAPES[shape]}` })]
    : [box("room", left, Math.max(right - left, text.length * LETTER + PADDING)), box("span", left, Math.max(right - left, 3))];
  const stretches = (shape || describe(entry.edit).stretches) && right - left > 2 * GRIP && entry.span[1] <= axis.end;
  const tip = svg("title", {}, `${titleOf(entry.edit)}, ${timing(entry)}. Drag to change the time.`);
  const words = text && svg("text", { x: left + PADDING, y: y + 4 }, text);
  return svg("g", { class: look, "data-id": entry.id }, tip, parts, stretches && box("grip", right - GRIP, GRIP), words);
}

function drawContact({ time, ids, closing_speed }, axis) {
  const tip = svg("title", {}, `${ids.join(" and ")} touch at ${seconds(time)}, at ${speed(closing_speed)}`);
  return svg("path", { class: "contact", "data-time": time, d: `M${axis.x(time)} ${ROW / 2}${BURST}` }, tip);
}

function drawTrack(actor, entries, axis, heading = "Scene") {
  const within = ([start, end]) => start <= axis.end && (end ?? start) >= axis.start;
  const contacts = state.contacts.filter(({ time, ids }) => ids.includes(actor) && within([time]));
  const rows = pack(entries.filter(({ span }) => within(span)).map((entry) => measure(entry, axis)));
  const height = Math.max(rows.length, 1) * ROW;
  const title = actor === state.selection.actor ? state.selection.title : actor;
  const name = actor === null ? html("span", {}, heading) : html("button", { title: actor, onclick: () => send("select", { actor }) }, html("span", {}, title));
  const chart = svg(
    "svg",
    { height },
    svg("rect", { class: "band", x: axis.x(axis.start), width: axis.x(axis.end) - axis.x(axis.start), height, rx: 3 }),
    axis.ticks.map((time) => svg("line", { class: "grid", x1: axis.x(time), x2: axis.x(time), y1: 0, y2: height })),
    contacts.map((contact) => drawContact(contact, axis)),
    rows.flatMap((row, n) => row.map((mark) => drawMark(mark, row, (n + 0.5) * ROW, axis))),
  );
  return html("div", { class: classes({ track: true, selected: actor !== null && actor === state.selection.actor }) }, chart, name);
}

export function drawTracks(element, axis, entries) {
  const cameras = shots(entries, axis.end), moving = entries.filter(({ edit }) => !["camera", "model"].includes(edit.kind));
  const tracks = [...byActor(moving)].map(([actor, own]) => drawTrack(actor, own, axis));
  element.replaceChildren(...(cameras.length ? [drawTrack(null, cameras, axis, "Camera")] : []), ...tracks);
}
