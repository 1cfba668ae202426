// What the page knows about each kind of edit: its words, its fields (see form.js) and how one is begun.

import { KINDS, PERSON_KINDS, rounded } from "./dom.js";
import { state } from "./connection.js";
import { describeCamera, describeModel } from "./looks.js";
import { count, metres, seconds, speed } from "./units.js";

const number = (key, label, unit, blank) => ({ type: "number", key, label, unit, blank });
const check = (key, label) => ({ type: "check", key, label });
const choice = (key, label, options) => ({ type: "choice", key, label, options });
const actor = (key, label, blank) => ({ type: "actor", key, label, blank });
const point = (key, labels = ["x", "y"]) => labels.map((label, n) => number(`${key}.${n}`, label, "m"));
const same = (words) => words.map((word) => [word, word]);

const ON_OFF = [[null, "as it was"], [true, "on"], [false, "off"]];
const LAMPS = { hazard: "Hazards", headlights: "Headlights", beacon: "Beacon" };
const TRIGGER_DEFAULTS = { gap: 20, time_to_collision: 3 };
const CONTACT = actor("contact", "May touch", "nobody");

/** The choice between a time and a trigger. A new trigger needs somebody to watch. */
const START = {
  ...choice("when", "Starts", [[null, "at a time"], ["gap", "at a gap"], ["time_to_collision", "before a collision"]]),
  read: ({ when }) => when && Object.keys(TRIGGER_DEFAULTS).find((key) => when[key] !== null),
  write(edit, key) {
    const other = edit.when?.other ?? edit.other;
    return { fields: { when: key && { other, [key]: TRIGGER_DEFAULTS[key] } }, wanted: key && !other ? ["when.other"] : [] };
  },
};

function start({ when }) {
  if (!when) return [START, number("time", "Time", "s")];
  const threshold = when.gap === null ? number("when.time_to_collision", "Time to collision", "s") : number("when.gap", "Starting gap", "m");
  return [START, number("time", "Not before", "s"), actor("when.other", "Watching"), threshold];
}

function offset({ position: [ahead, left], relative_to: other }) {
  const along = Math.abs(ahead) >= Math.abs(left);
  const side = along ? (ahead < 0 ? "behind" : "ahead of") : left < 0 ? "right of" : "left of";
  return `${metres(Math.abs(along ? ahead : left))} ${side} ${other}`;
}

const place = ({ position: [x, y], hold }) => `${hold ? "Stand at" : "At"} ${rounded(x, 0)}, ${rounded(y, 0)}`;

function lights(edit) {
  const lamps = Object.keys(LAMPS).filter((key) => edit[key] !== null);
  const words = lamps.map((key) => `${LAMPS[key].toLowerCase()} ${edit[key] ? "on" : "off"}`);
  const text = [...words, ...(edit.indicators ? [`indicators ${edit.indicators}`] : [])].join(", ") || "lights";
  return text[0].toUpperCase() + text.slice(1);
}

const DESCRIPTIONS = {
  keyframe: {
    icon: "diamond",
    title: (edit) => (edit.contact ? `Touch ${edit.contact}` : edit.relative_to ? offset(edit) : place(edit)),
    fields: (edit) => [
      number("time", "Time", "s"),
      actor("relative_to", "Relative to", "the map"),
      ...point("position", edit.relative_to ? ["Ahead", "Left"] : undefined),
      number("heading", "Heading", "angle", "any"),
      number("speed", "Speed", "speed", "any"),
      number("hold", "Stand for", "s"),
      number("start", "Acts from", "s", "departure"),
      CONTACT,
      ...(state.selection.on_foot ? [] : [check("reverse", "May reverse"), check("off_road", "May leave the road")]),
      check("break_rules", "May break traffic rules"),
      check("move_others", "Others may make way"),
    ],
  },
  vehicle: {
    icon: "start",
    title: (edit) => (edit.reacts ? "Placed" : "Does not react"),
    fields: () => [
      choice("type", "Kind", same(KINDS)),
      number("depart", "Departs at", "s"),
      ...point("position"),
      number("speed", "Speed", "speed"),
      number("desired_speed", "Cruise", "speed", "the limit"),
      number("heading", "Heading", "angle", "the lane's"),
      check("reacts", "Reacts to traffic"),
      check("off_road", "May stand off the road"),
    ],
  },
  person: {
    icon: "start",
    title: () => "Placed",
    fields: () => [
      choice("type", "Kind", same(PERSON_KINDS)),
      number("depart", "Appears at", "s"),
      ...point("position"),
      number("speed", "Pace", "speed", "usual"),
      number("heading", "Heading", "angle", "any"),
    ],
  },
  path: { icon: "disc", title: (edit) => count(edit.points.length, "way-point"), fields: () => [number("start", "Acts from", "s", "departure")] },
  speed: { title: (edit) => `Cruise at ${speed(edit.speed)}`, fields: () => [number("time", "From", "s"), number("speed", "Speed", "speed")] },
  removal: { title: () => "Leave the scene", fields: () => [number("time", "Time", "s")] },
  signal: {
    stretches: true,
    title: (edit) => `Light ${edit.signal}: ${edit.state}`,
    fields: () => [number("start", "From", "s"), number("end", "To", "s")],
  },
  track: {
    stretches: true,
    title: (edit) => edit.file?.split(/[\\/]/).pop() ?? "Recorded drive",
    fields: () => [
      number("start", "From", "s", "its start"),
      number("end", "To", "s", "its end"),
      number("shift", "Shifted by", "s"),
      number("smoothing", "Noise", "m", "estimated"),
      choice("ending", "At its end", [[null, "automatic"], ["release", "drives on"], ["stay", "stays"], ["remove", "leaves"]]),
    ],
  },
};

const ACTIONS = {
  speed: {
    title: (edit) => (edit.speed === 0 ? "Stop" : `To ${speed(edit.speed)}`),
    fields: [number("speed", "Speed", "speed"), number("rate", "Rate", "m/s²", "comfortable"), CONTACT],
  },
  lane_change: {
    stretches: true,
    title: ({ lanes }) => `${Math.abs(lanes) === 1 ? "Lane" : `${Math.abs(lanes)} lanes`} ${lanes < 0 ? "right" : "left"}`,
    fields: [number("lanes", "Lanes to the left"), number("duration", "Takes", "s", "usual"), CONTACT],
  },
  follow: {
    stretches: true,
    title: (edit) => `Follow ${edit.other}${edit.gap === null ? "" : ` at ${metres(edit.gap)}`}`,
    fields: [actor("other", "Follows"), number("gap", "Gap", "m"), number("until", "Until", "s", "the end"), CONTACT],
  },
  overtake: { title: (edit) => `Overtake ${edit.other}`, fields: [actor("other", "Overtakes"), CONTACT] },
  meet: {
    title: (edit) => `Meet ${edit.other}`,
    fields: [
      actor("other", "Meets"),
      number("speed", "Speed", "speed", "any"),
      ...point("position"),
      ...point("other_position", ["The other's x", "The other's y"]),
      CONTACT,
    ],
  },
  lights: {
    title: lights,
    fields: [
      ...Object.entries(LAMPS).map(([key, label]) => choice(key, label, ON_OFF)),
      choice("indicators", "Indicators", [[null, "as they were"], ...same(["left", "right", "off", "auto"])]),
    ],
  },
};

export function describe(edit) {
  if (edit.kind === "camera") return describeCamera(edit);
  if (edit.kind === "model") return describeModel(edit);
  if (edit.kind !== "action") return DESCRIPTIONS[edit.kind];
  return { ...ACTIONS[edit.do], fields: () => [...start(edit), ...ACTIONS[edit.do].fields] };
}

export const titleOf = (edit) => describe(edit).title(edit);

/** When it begins: a time, or what it waits for. */
export const timing = ({ edit, span, verdict }) =>
  edit.kind === "model" ? "Model" : edit.when && verdict?.status !== "met" ? `near ${edit.when.other}` : seconds(span[0]);

const FOLLOW_FOR = 8; // s
const WALKING_SPEED = 1.4; // m/s
const action = (name, fields, ...wanted) => ({ fields: { kind: "action", do: name, ...fields }, wanted });

/** The drafts (commands.py) that the menu of actions offers, at the playhead. */
export function newEdits() {
  const time = rounded(state.clock.time), now = rounded(state.clock.speed ?? 10, 1);
  const meet = action("meet", { time }, "other", "position", "other_position"), leave = { fields: { kind: "removal", time } };
  if (state.selection.on_foot) {
    return {
      "Change speed": action("speed", { time, speed: now || WALKING_SPEED, rate: 2 }),
      Stop: action("speed", { time, speed: 0, rate: 2 }),
      "Follow…": action("follow", { time, gap: 1, until: time + FOLLOW_FOR }, "other"),
      "Meet…": meet,
      "Leave the scene": leave,
    };
  }
  return {
    "Change speed": action("speed", { time, speed: now, rate: 2 }),
    "Brake to a stop": action("speed", { time, speed: 0, rate: 6 }),
    "Change lane to the left": action("lane_change", { time, lanes: 1, duration: 3 }),
    "Change lane to the right": action("lane_change", { time, lanes: -1, duration: 3 }),
    "Follow…": action("follow", { time, gap: 10, until: time + FOLLOW_FOR }, "other"),
    "Overtake…": action("overtake", { time }, "other"),
    "Meet…": meet,
    ...Object.fromEntries(Object.entries(LAMPS).map(([key, name]) => [`${name} on`, action("lights", { time, [key]: true })])),
    Indicate: action("lights", { time, indicators: "left" }),
    "Set the cruising speed": { fields: { kind: "speed", time, speed: now } },
    "Leave the scene": leave,
  };
}

/** The edits of each actor in the order of time. Those of nobody in particular are last, under null. */
export function byActor(entries) {
  const groups = new Map(entries.filter(({ actor }) => actor !== null).map(({ actor }) => [actor, []]));
  if (state.selection.actor !== null && !groups.has(state.selection.actor)) groups.set(state.selection.actor, []);
  for (const entry of entries.toSorted((a, b) => a.span[0] - b.span[0])) {
    groups.set(entry.actor, [...(groups.get(entry.actor) ?? []), entry]);
  }
  return groups;
}

/** The classes that colour a keyframe or an action. One with no verdict must not look met. */
export const verdictLook = ({ verdict, awaited }) => ({
  met: verdict?.status === "met",
  missed: verdict?.status === "missed",
  awaited: Boolean(awaited),
});
