// Cameras and models: their cards, the menu that makes a camera of the view, and the frame round a shot.

import { $, KINDS, html } from "./dom.js";
import { send, state, watch } from "./connection.js";

const NAMES = { fixed: "Fixed", tracking: "Tracking", chase: "Chase", driver: "Driver's seat" };
const AXES = [[null, "automatic"], ...["+z", "-z", "+x", "-x"].map((axis) => [axis, axis])];
const ON_THE_MAP = ["x", "y", "z"], FROM_THE_SUBJECT = ["ahead", "left", "up"];

const number = (key, label, unit, blank) => ({ type: "number", key, label, unit, blank });
const point = (edit, key, name, axes) => (edit[key] ? axes.map((axis, n) => number(`${key}.${n}`, `${name} ${axis}`, "m")) : []);

/** Make a camera of this page's view, whose points are sent relative to the scene's origin. */
function shoot(fields) {
  const { camera, cameraControl, nodeRefFromName } = window.__viserMutable;
  const local = (point) => nodeRefFromName["/world"].worldToLocal(point).toArray();
  send("shoot", { eye: local(camera.position.clone()), target: local(cameraControl.getTarget(camera.position.clone(), false)), ...fields });
}

function subjects({ subject }) {
  const names = new Set([subject, ...state.edits.flatMap(({ actor, edit }) => [actor, edit.subject])]);
  return { type: "choice", key: "subject", label: "Subject", options: [...names].filter(Boolean).map((name) => [name, name]) };
}

export const describeCamera = (edit) => ({
  icon: edit.cut ? undefined : "diamond",
  title: ({ type, subject, cut }) => (cut ? NAMES[type] : `Move, ${NAMES[type].toLowerCase()}`) + (subject ? `: ${subject}` : ""),
  fields: () => [
    number("time", "Time", "s"),
    number("lens", "Lens", "mm"),
    ...(edit.subject ? [subjects(edit)] : []),
    { type: "check", key: "cut", label: "Cut to it" },
    ...point(edit, "position", "Eye", ["fixed", "tracking"].includes(edit.type) ? ON_THE_MAP : FROM_THE_SUBJECT),
    ...point(edit, "target", "Aim", edit.subject ? FROM_THE_SUBJECT : ON_THE_MAP),
  ],
  button: (id) => edit.type !== "driver" && html("button", { onclick: () => shoot({ id }), title: "Give it the view that you have now" }, "Aim from this view"),
});

export const describeModel = (edit) => ({
  title: ({ file, vtype }) => (file?.split(/[\\/]/).pop() ?? "Built-in model") + (vtype ? ` for ${vtype}` : ""),
  fields: () => [
    ...(edit.vehicle || edit.vtype ? [] : [{ type: "choice", key: "type", label: "For every", options: [[null, "vehicle"], ...KINDS.map((kind) => [kind, kind])] }]),
    ...(edit.file ? [{ type: "choice", key: "forward", label: "Its nose is at", options: AXES }, { type: "check", key: "stretch", label: "Stretch to fit" }] : []),
    number("sway", "Sway in exports", undefined, "none"),
  ],
});

/** The cameras' entries, each cut lasting until the next. */
export function shots(entries, end) {
  const cameras = entries.filter(({ edit }) => edit.kind === "camera").toSorted((a, b) => a.span[0] - b.span[0]);
  const cuts = cameras.filter(({ edit }) => edit.cut);
  return cameras.map((entry) => (entry.edit.cut ? { ...entry, span: [entry.span[0], cuts[cuts.indexOf(entry) + 1]?.span[0] ?? Math.max(end, entry.span[0])] } : entry));
}

$("add-camera").append(...Object.entries({ ...NAMES, move: "Move to this view" }).map(([value, text]) => html("option", { value }, text)));
$("add-camera").onchange = ({ target }) => {
  shoot({ type: target.value });
  target.selectedIndex = 0;
  target.blur();
};

// The shot's camera is not the user's to drag, so a touch gives them their own, from the same place.
$("gate").onpointerdown = $("gate").onwheel = () => send("camera", { mode: "orbit" });
watch(["camera"], ({ camera }) => {
  $("gate").hidden = camera !== "shot";
  $("labels").hidden = camera === "shot";
});
