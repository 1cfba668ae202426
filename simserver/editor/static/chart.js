// The ruler with its keyframes and, on the same axis of time, the plots of speed and distance.

import { classes, rounded, seconds, svg } from "./dom.js";
import { verdictLook } from "./connection.js";

const LEFT = 92, RIGHT = 16, RULER_TOP = 2, KEY_ROW = 32, PLOTS_TOP = 47, GAP = 5; // pixels
const AHEAD = 15; // m shown beyond the drive, so that a waiting vehicle shows what it waits for
const DIAMOND = "m0 -9 9 9 -9 9 -9 -9z";

/** Converts between times and pixels. */
export function timeAxis([start, end], width) {
  const scale = (width - LEFT - RIGHT) / (end - start);
  return { start, end, x: (time) => LEFT + (time - start) * scale, time: (x) => start + (x - LEFT) / scale };
}

/** The least of 1, 2, 5, 10, 20 … that is at least `least`. */
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((n) => n * power).find((step) => step >= least);
}

function ticks(start, end, step) {
  const first = Math.ceil(start / step - 1e-6);
  return Array.from({ length: Math.floor(end / step + 1e-6) - first + 1 }, (_, n) => (first + n) * step);
}

const text = (x, y, words, anchor = "start") => svg("text", { x, y, "text-anchor": anchor }, words);

function ruler(axis, times) {
  const [left, right] = [axis.x(axis.start), axis.x(axis.end)];
  return [
    svg("rect", { class: "ruler", x: left, y: RULER_TOP, width: right - left, height: 40, rx: 3 }),
    text(10, 16, "Time"),
    text(10, KEY_ROW + 4, "Keyframes"),
    ...times.flatMap((time) => [
      svg("line", { class: "tick", x1: axis.x(time), x2: axis.x(time), y1: RULER_TOP, y2: 20 }),
      axis.x(time) < right - 34 && text(axis.x(time) + 5, 16, seconds(time)),
    ]),
  ];
}

function diamond(axis, entry, selection) {
  const { time, hold, vehicle } = entry.edit;
  const look = { ...verdictLook(entry), other: selection.vehicle !== null && vehicle !== selection.vehicle };
  const x = axis.x(time), width = axis.x(Math.min(time + hold, axis.end)) - x;
  const key = classes({ ...look, key: true, selected: entry.id === selection.edit });
  return [
    hold > 0 && svg("rect", { class: classes({ ...look, hold: true }), x, y: KEY_ROW - 3, width, height: 6 }),
    svg(
      "path",
      { class: key, "data-id": entry.id, d: `M${x} ${KEY_ROW}${DIAMOND}` },
      svg("title", {}, `${vehicle} at ${seconds(time)}. Drag to change the time.`),
    ),
  ];
}

const curveLook = (name, { preview }) =>
  classes({ [name]: true, outdated: preview && name === "edited", short: name === "preview" && !preview.reachable });

function plot({ axis, times, top, height, column, title, unit, plots, obstacles = [], headroom = 0, marks }) {
  const left = axis.x(axis.start), width = axis.x(axis.end) - left;
  const curves = ["original", "edited", "preview"].filter((name) => plots[name]?.time.length);
  const most = Math.max(1, ...curves.flatMap((name) => plots[name][column])) + headroom;
  const step = roundStep((most * 16) / height);
  const y = (value) => top + height - 2 - (value / most) * (height - 10);
  const points = (time, values) => time.map((t, n) => `${axis.x(t).toFixed(1)},${y(values[n]).toFixed(1)}`);
  const levels = curves.length ? ticks(0, most, step) : [];
  const inside = [
    times.map((time) => svg("line", { class: "grid", x1: axis.x(time), x2: axis.x(time), y1: top, y2: top + height })),
    levels.map((level) => svg("line", { class: "grid", x1: left, x2: left + width, y1: y(level), y2: y(level) })),
    obstacles.map(({ name, kind, time, near, far }) => {
      const outline = [...points(time, near), ...points(time, far).reverse()].join(" ");
      return svg("polygon", { class: kind, points: outline }, svg("title", {}, name));
    }),
    curves.map((name) => svg("polyline", { class: curveLook(name, plots), points: points(plots[name].time, plots[name][column]).join(" ") })),
    marks.flatMap((entry) => {
      const drive = plots.preview ?? plots.edited;
      const row = drive?.time[0] > entry.edit.time ? -1 : drive?.time.findIndex((time) => time >= entry.edit.time - 0.01) ?? -1;
      const look = classes({ mark: true, ...verdictLook(entry) });
      return row < 0 ? [] : svg("circle", { class: look, cx: axis.x(entry.edit.time), cy: y(drive[column][row]), r: 4 });
    }),
  ];
  const area = { x: left, y: top, width, height };
  return [
    svg("rect", { class: "plot", ...area, rx: 3 }),
    text(10, top + 13, title),
    text(10, top + 26, unit),
    ...levels.map((level) => text(left - 5, Math.min(y(level) + 4, top + height), `${rounded(level)}`, "end")),
    svg("svg", { ...area, viewBox: `${left} ${top} ${width} ${height}` }, ...inside),
  ];
}

export function drawChart(element, axis, keyframes, { selection, plots: traced, preview }) {
  const plots = { ...traced, preview };
  const { width, height } = element.getBoundingClientRect();
  const times = ticks(axis.start, axis.end, roundStep(((axis.end - axis.start) * 60) / Math.max(width, 200)));
  const shown = keyframes.filter(({ edit }) => edit.time >= axis.start && edit.time <= axis.end);
  const rank = (entry) => (entry.id === selection.edit) + (entry.vehicle === selection.vehicle);
  const room = Math.max(height - PLOTS_TOP - 2 * GAP, 40);
  const speedHeight = Math.round(room * 0.4);
  const common = { axis, times, plots, marks: shown.filter((entry) => entry.vehicle === selection.vehicle) };
  const lower = { top: PLOTS_TOP + speedHeight + GAP, height: room - speedHeight };
  const absent = plots.edited?.time.length === 0 && `${selection.vehicle} is not on the road in this period`;
  const note = selection.vehicle === null ? "Click a vehicle to see its speed, and the traffic in its way" : absent;
  const parts = [
    ...ruler(axis, times),
    ...plot({ ...common, top: PLOTS_TOP, height: speedHeight, column: "speed", title: "Speed", unit: "m/s" }),
    ...plot({ ...common, ...lower, column: "distance", title: "Distance", unit: "m", obstacles: plots.obstacles, headroom: AHEAD }),
    note && text((LEFT + width) / 2, lower.top + lower.height / 2 + 4, note, "middle"),
    ...shown.sort((a, b) => rank(a) - rank(b)).flatMap((entry) => diamond(axis, entry, selection)),
  ];
  element.replaceChildren(...parts.filter(Boolean));
}
