// The selected vehicle, the keyframes with their verdicts, and the other edits.

import { $, KINDS, classes, html, rounded, seconds } from "./dom.js";
import { keyframes, send, state, verdictLook, watch } from "./connection.js";

const RULES = { speed_limit: "breaks the speed limit", red_light: "runs a red light", priority: "does not give way" };
const MAX_NAMES = 4;
const MAX_NOTES_OPEN = 3;

const change = (entry, fields) => send("change", { id: entry.id, fields });
const replay = ({ id }) => send("replay", { id, rate: Number($("rate").value) });

/** With a `blank`, the field may be left empty, and says so in those words. */
function number(entry, key, label, blank) {
  const value = entry.edit[key] === null ? "" : rounded(entry.edit[key], 3);
  const onchange = ({ target }) => {
    if (target.value === "" && (!blank || target.validity.badInput)) target.value = value;
    else change(entry, { [key]: target.value === "" ? null : target.valueAsNumber });
  };
  const id = `edit-${entry.id}-${key}`;
  return html("label", {}, label, html("input", { id, type: "number", step: "any", value, placeholder: blank, onchange }));
}

function checkbox(entry, key, label) {
  const onchange = ({ target }) => change(entry, { [key]: target.checked });
  const input = html("input", { id: `edit-${entry.id}-${key}`, type: "checkbox", checked: entry.edit[key], onchange });
  return html("label", { class: "check" }, input, label);
}

function kindMenu(entry) {
  const options = KINDS.map((kind) => html("option", { selected: kind === entry.edit.type }, kind));
  return html("label", {}, "Kind", html("select", { onchange: ({ target }) => change(entry, { type: target.value }) }, options));
}

const FIELDS = {
  keyframe: (entry) => [
    number(entry, "time", "Time (s)"),
    number(entry, "speed", "Speed (m/s)", "any"),
    number(entry, "hold", "Stand for (s)"),
    number(entry, "start", "Acts from (s)", "departure"),
    checkbox(entry, "break_rules", "May break traffic rules"),
    checkbox(entry, "move_others", "Others may make way"),
    html("button", { title: "Play the run-up to this keyframe", onclick: () => replay(entry) }, "Replay"),
  ],
  vehicle: (entry) => [
    kindMenu(entry),
    number(entry, "depart", "Departs at (s)"),
    number(entry, "speed", "First speed (m/s)"),
    number(entry, "desired_speed", "Cruises at (m/s)", "the limit"),
  ],
  path: (entry) => [number(entry, "start", "Acts from (s)", "departure")],
  speed: (entry) => [number(entry, "time", "From (s)"), number(entry, "speed", "Speed (m/s)")],
  removal: (entry) => [number(entry, "time", "Time (s)")],
  signal: (entry) => [number(entry, "start", "From (s)"), number(entry, "end", "To (s)")],
};

const TITLES = {
  keyframe: (edit) => `${edit.vehicle} at ${seconds(edit.time)}`,
  vehicle: (edit) => `${edit.id}: placed at ${seconds(edit.depart)}`,
  path: (edit) => `${edit.vehicle}: ${edit.points.length} way-point${edit.points.length === 1 ? "" : "s"}`,
  speed: (edit) => `${edit.vehicle}: ${rounded(edit.speed)} m/s from ${seconds(edit.time)}`,
  removal: (edit) => `${edit.vehicle}: leaves at ${seconds(edit.time)}`,
  signal: (edit) => `Light ${edit.signal}: ${edit.state} from ${seconds(edit.start)}`,
};

/** A miss's suggested time, or how the search for it stands. */
function suggestion(entry) {
  const time = entry.verdict.suggested_time;
  const want = (wanted, label) => html("button", { onclick: () => send("suggest", { id: entry.id, wanted }) }, label);
  if (time !== null) {
    return html("button", { class: "primary", onclick: () => change(entry, { time }) }, `Use ${seconds(time)} instead`);
  }
  if (entry.search === "cancelled") return want(true, "Find a time that works");
  if (entry.search === "paused") return html("p", { class: "dim" }, "Pause to find a time that works.");
  return entry.search && html("p", { class: "search" }, html("span", { class: "dim" }, "Looking for a time…"), want(false, "Stop"));
}

function explanation(entry) {
  const { status, message, reason, rules_broken: rules, moved } = entry.verdict;
  if (status === "missed") {
    return [
      html("p", { class: "reason" }, message ?? reason?.replaceAll("_", " ")),
      suggestion(entry),
    ];
  }
  const more = moved.length > MAX_NAMES ? ` and ${moved.length - MAX_NAMES} more` : "";
  return [
    rules.length > 0 && html("p", { class: "caution" }, `It ${rules.map((rule) => RULES[rule] ?? rule).join(" and ")}.`),
    moved.length > 0 && html("p", { class: "dim" }, `Made way: ${moved.slice(0, MAX_NAMES).join(", ")}${more}.`),
  ];
}

function card(entry) {
  const { id, edit, verdict, awaited } = entry;
  const selected = id === state.selection.edit;
  const title = TITLES[edit.kind](edit);
  const icon = { keyframe: "diamond", path: "disc" }[edit.kind];
  const off = verdict?.error == null ? null : `${rounded(verdict.error, 3)} m from the mark`;
  return html(
    "li",
    { class: classes({ card: true, selected, ...verdictLook(entry) }) },
    html(
      "div",
      { class: "row" },
      html("button", { class: "title", onclick: () => send("show", { id }) }, icon && html("i", { class: icon }), title),
      (verdict || awaited) && html("span", { class: "badge", title: off }, verdict?.status ?? awaited),
      html("button", { class: "close", title: "Delete", "aria-label": `Delete ${title}`, onclick: () => send("delete", { id }) }, "×"),
    ),
    verdict ? explanation(entry) : [],
    selected && html("div", { class: "fields" }, FIELDS[edit.kind](entry)),
  );
}

function vehiclePanel({ vehicle, kind }) {
  if (vehicle === null) {
    const onkeydown = ({ key, target }) => {
      if (key === "Enter" && target.value.trim()) send("select", { vehicle: target.value.trim() });
    };
    return [
      html("p", { class: "dim" }, "Click one in the street."),
      html("input", { id: "find", placeholder: "Or type its name and press Enter", "aria-label": "Find a vehicle", onkeydown }),
    ];
  }
  const placed = state.edits.some(({ edit }) => edit.kind === "vehicle" && edit.id === vehicle);
  const pace = () => send("pace", { speed: rounded(state.clock.speed ?? 10, 1) });
  return [
    html(
      "div",
      { class: "row" },
      html("b", { class: "name spacer" }, vehicle),
      html("button", { class: "close", title: "Deselect (Esc)", "aria-label": "Deselect", onclick: () => send("select") }, "×"),
    ),
    html("p", { class: "dim" }, `${kind} · `, html("span", { id: "speed" })),
    html(
      "div",
      { class: "row" },
      html("button", { title: "Set the speed that it wants from the playhead on", onclick: pace }, "Set speed"),
      placed
        ? html("button", { title: "Delete it and its edits", onclick: () => send("remove") }, "Delete")
        : html("button", { title: "Take it off the road at the playhead", onclick: () => send("remove") }, "Remove now"),
    ),
  ];
}

function showSpeed() {
  const speed = state.clock?.speed ?? null;
  const text = speed === null ? "not on the road now" : `${speed.toFixed(1)} m/s · ${Math.round(speed * 3.6)} km/h`;
  if ($("speed")) $("speed").textContent = text;
}

watch(["edits", "selection", "reset?"], ({ edits, selection }) => {
  // A field that is being typed in keeps its focus and its text.
  const focused = document.activeElement;
  const typed = $("sidebar").contains(focused) && focused.dataset.typed ? focused.value : null;
  focused.onchange &&= $("sidebar").contains(focused) ? null : focused.onchange;

  const cards = keyframes().map(card);
  const others = edits.filter(({ edit }) => edit.kind !== "keyframe");
  $("vehicle").replaceChildren(...vehiclePanel(selection));
  $("keyframes").replaceChildren(...(cards.length ? cards : [html("li", { class: "dim" }, "None yet.")]));
  $("others").replaceChildren(...others.map(card));
  $("others-section").hidden = !others.length;
  showSpeed();

  const again = focused.id && !focused.isConnected ? $(focused.id) : null;
  again?.focus();
  if (again && typed !== null) {
    again.value = typed;
    again.dataset.typed = "yes";
  } else again?.select?.();
});
$("sidebar").addEventListener("input", ({ target }) => (target.dataset.typed = "yes"));
$("sidebar").addEventListener("change", ({ target }) => delete target.dataset.typed);

watch(["selection"], () => document.querySelector(".card.selected")?.scrollIntoView({ block: "nearest" }));
watch(["clock"], showSpeed);

watch(["scenario"], ({ scenario: { warnings } }) => {
  const [summary, list] = $("warnings").children;
  $("warnings").hidden = !warnings.length;
  $("warnings").open = warnings.length <= MAX_NOTES_OPEN;
  summary.textContent = `${warnings.length} note${warnings.length === 1 ? "" : "s"} from loading`;
  list.replaceChildren(...warnings.map((text) => html("li", {}, text)));
});
