// The selected actor's speed and distance, on the timeline's axis.

import { classes, rounded, svg } from "./dom.js";
import { state } from "./connection.js";
import { verdictLook } from "./edits.js";
import { roundStep, ticks, unitOf } from "./units.js";

const MIN_HEIGHT = 110, GAP = 5, HEADING = 16, LEVEL_SPACING = 22; // pixels
const AHEAD = 15; // m shown beyond the drive, so that a waiting vehicle shows what it waits for

const text = (x, y, words, anchor = "start") => svg("text", { x, y, "text-anchor": anchor }, words);

const curveLook = (name, { preview }) =>
  classes({ [name]: true, outdated: preview && name === "edited", short: name === "preview" && !preview.reachable });

function plot(column, axis, top, height, plots, keyframes) {
  const { symbol, factor } = unitOf(column === "speed" ? "speed" : "m");
  const obstacles = column === "distance" ? plots.obstacles : [];
  const left = axis.x(axis.start), width = axis.x(axis.end) - left;
  const curves = ["original", "edited", "preview"].filter((name) => plots[name]?.time.length);
  const most = Math.max(1, ...curves.flatMap((name) => plots[name][column])) + (obstacles.length ? AHEAD : 0);
  const y = (value) => top + height - 3 - (value / most) * (height - HEADING);
  const points = (time, values) => time.map((t, n) => `${axis.x(t).toFixed(1)},${y(values[n]).toFixed(1)}`);
  const levels = curves.length ? ticks(0, most * factor, roundStep((most * factor * LEVEL_SPACING) / height)) : [];
  const inside = [
    axis.ticks.map((time) => svg("line", { class: "grid", x1: axis.x(time), x2: axis.x(time), y1: top, y2: top + height })),
    levels.map((level) => svg("line", { class: "grid", x1: left, x2: left + width, y1: y(level / factor), y2: y(level / factor) })),
    obstacles.map(({ name, kind, time, near, far }) => {
      const outline = [...points(time, near), ...points(time, far).reverse()].join(" ");
      return svg("polygon", { class: kind, points: outline }, svg("title", {}, name));
    }),
    curves.map((name) => svg("polyline", { class: curveLook(name, plots), points: points(plots[name].time, plots[name][column]).join(" ") })),
    keyframes.flatMap((entry) => {
      const drive = plots.preview ?? plots.edited, [time] = entry.span;
      const row = drive?.time[0] > time ? -1 : drive?.time.findIndex((each) => each >= time - 0.01) ?? -1;
      return row < 0 ? [] : svg("circle", { class: classes({ mark: true, ...verdictLook(entry) }), cx: axis.x(time), cy: y(drive[column][row]), r: 4 });
    }),
  ];
  const area = { x: left, y: top, width, height };
  return [
    svg("rect", { class: "plot", ...area, rx: 3 }),
    ...levels.map((level) => text(left - 5, Math.min(y(level / factor) + 4, top + height), `${rounded(level)}`, "end")),
    svg("svg", { ...area, viewBox: `${left} ${top} ${width} ${height}` }, ...inside),
    text(left + 6, top + 12, symbol),
  ];
}

/** Draws the chosen plot, or both if there is room for both to be read. Returns those that it drew. */
export function drawPlots(element, axis, entries) {
  const plots = { ...state.plots, preview: state.preview }, { actor } = state.selection;
  const { width, height } = element.getBoundingClientRect();
  const columns = height >= 2 * (MIN_HEIGHT + GAP) ? ["speed", "distance"] : [state.plot];
  const keyframes = entries.filter((entry) => entry.actor === actor && entry.edit.kind === "keyframe");
  const each = Math.max(height / columns.length - GAP, 2 * HEADING);
  const absent = plots.edited?.time.length === 0 && `${actor} is not there in this period`;
  const note = actor === null ? "Select somebody to plot their speed, and the traffic in their way" : absent;
  element.replaceChildren(
    ...columns.flatMap((column, n) => plot(column, axis, n * (each + GAP), each, plots, keyframes)),
    ...(note ? [text((axis.x(axis.start) + width) / 2, each / 2 + 4, note, "middle")] : []),
  );
  return columns;
}
