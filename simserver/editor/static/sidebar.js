// The selected actor and its edits, or else the whole cast, with their verdicts.

import { $, classes, html, rounded } from "./dom.js";
import { send, state, watch } from "./connection.js";
import { byActor, describe, newEdits, timing, titleOf, verdictLook } from "./edits.js";
import { form } from "./form.js";
import { count, seconds, speed } from "./units.js";

const RULES = { speed_limit: "breaks the speed limit", red_light: "runs a red light", priority: "does not give way" };
/** The flags that may mend a miss: the reason that says so, and the words on the button. A message may name one too. */
const MENDS = {
  reverse: ["needs_reverse", "Allow it to reverse"],
  off_road: ["needs_off_road", "Allow it off the road"],
  break_rules: ["forbidden", "Allow it to break the rules"],
};
const MAX_NAMES = 4;
const MAX_NOTES_OPEN = 3;

const change = (entry, fields) => send("change", { id: entry.id, fields });
const button = (text, onclick, attributes = {}) => html("button", { onclick, ...attributes }, text);
const listed = new Intl.ListFormat("en-GB");

/** A miss's suggested time, or how the search for it stands. */
function suggestion(entry) {
  const time = entry.verdict.suggested_time;
  const want = (wanted, label) => button(label, () => send("suggest", { id: entry.id, wanted }));
  if (time !== null) return button(`Use ${seconds(time)} instead`, () => change(entry, { time }), { class: "primary" });
  if (entry.search === "cancelled") return want(true, "Find a time that works");
  if (entry.search === "paused") return html("p", { class: "dim" }, "Pause to find a time that works.");
  return entry.search && html("p", { class: "search" }, html("span", { class: "dim" }, "Looking for a time…"), want(false, "Stop"));
}

/** Why it is missed, unless an earlier card has said the same, and what would mend it. */
function miss(entry, said) {
  const { message, reason } = entry.verdict;
  const text = message ?? reason?.replaceAll("_", " ");
  const repeated = said.has(text) && entry.id !== state.selection.edit;
  const mends = Object.entries(MENDS).filter(([flag, [own]]) => entry.edit[flag] === false && (reason === own || text?.includes(`${flag} = true`)));
  said.add(text);
  return [
    !repeated && html("p", { class: "reason" }, text),
    ...mends.map(([flag, [, label]]) => button(label, () => change(entry, { [flag]: true }), { class: "primary" })),
    suggestion(entry),
  ];
}

function card(entry, said) {
  const { id, edit, verdict, awaited } = entry;
  const selected = id === state.selection.edit;
  const title = [html("i", { class: describe(edit).icon ?? "bar" }), html("span", { class: "time" }, timing(entry)), titleOf(edit)];
  const off = verdict?.error == null ? null : `${rounded(verdict.error, 3)} m from the mark`;
  const replay = () => send("replay", { id, rate: Number($("rate").value) });
  return html(
    "li",
    { class: classes({ card: true, [edit.kind]: true, selected, ...verdictLook(entry) }) },
    html(
      "div",
      { class: "row" },
      html("button", { class: "title", onclick: () => send("show", { id }) }, title),
      (verdict || awaited) && html("span", { class: "badge", title: off }, verdict?.status ?? awaited),
      button("×", () => send("delete", { id }), { class: "close", title: "Delete", "aria-label": `Delete ${titleOf(edit)}, ${timing(entry)}` }),
    ),
    verdict?.status === "missed" ? miss(entry, said) : [],
    selected && html("div", { class: "fields" }, form(entry), describe(edit).button?.(id), (verdict || awaited) && button("Replay", replay, { title: "Play the run-up to it" })),
  );
}

/** What the actor's drive costs and touches, said once for all its edits. */
function consequences(actor, entries) {
  const all = (key) => [...new Set(entries.flatMap(({ verdict }) => verdict?.[key] ?? []))];
  const rules = all("rules_broken").map((rule) => RULES[rule] ?? rule), moved = all("moved");
  const names = moved.length > MAX_NAMES ? [...moved.slice(0, MAX_NAMES - 1), count(moved.length - MAX_NAMES + 1, "other")] : moved;
  const touch = ({ time, ids, closing_speed }) =>
    button(`Touches ${ids.find((id) => id !== actor)} at ${seconds(time)}, at ${speed(closing_speed)}.`, () => send("seek", { time }), { class: "contact" });
  return [
    rules.length > 0 && html("p", { class: "caution" }, `It ${listed.format(rules)}.`),
    moved.length > 0 && html("p", { class: "dim", title: moved.join(", ") }, `${listed.format(names)} made way.`),
    ...state.contacts.filter(({ ids }) => ids.includes(actor)).slice(0, MAX_NAMES).map(touch),
  ];
}

function group([actor, entries]) {
  const said = new Set();
  const name = actor === null ? "Scene" : button(actor, () => send("select", { actor }));
  return html(
    "section",
    {},
    (actor === null || state.selection.actor === null) && html("h2", {}, name),
    consequences(actor, entries),
    html("ul", {}, entries.map((entry) => card(entry, said))),
    !entries.length && html("p", { class: "dim" }, "No keyframes or actions yet."),
  );
}

function actionMenu() {
  const onchange = ({ target }) => {
    send("draft", newEdits()[target.value]);
    target.selectedIndex = 0;
    target.blur();
  };
  const options = Object.keys(newEdits()).map((label) => html("option", {}, label));
  const attributes = { id: "add-action", class: "spacer", "aria-label": "Add an action", title: "At the playhead", onchange };
  return html("select", attributes, html("option", { hidden: true }, "+ Action"), options);
}

function actorPanel({ actor, title, kind, placed, on_foot }) {
  if (actor === null) {
    const onkeydown = ({ key, target }) => {
      if (key === "Enter" && target.value.trim()) send("select", { actor: target.value.trim() });
    };
    return [html("input", { id: "find", placeholder: "Click somebody, or type a name", "aria-label": "Find by name", onkeydown })];
  }
  return [
    html(
      "div",
      { class: "row" },
      html("b", { class: "name" }, title),
      html("span", { class: "dim spacer" }, `${kind} · `, html("span", { id: "speed" })),
      button("×", () => send("select"), { class: "close", title: "Deselect (Esc)", "aria-label": "Deselect" }),
    ),
    html(
      "div",
      { class: "row" },
      actionMenu(),
      !on_foot && button("Drive", () => send("drive", { on: true }), { title: "Drive it with the keyboard, from the playhead (D)" }),
      placed !== null && button("Delete", () => send("delete", { id: placed }), { title: "Delete it and its edits" }),
    ),
  ];
}

function showSpeed() {
  const value = state.clock?.speed ?? null;
  if ($("speed")) $("speed").textContent = value === null ? "not here now" : speed(value);
}

watch(["edits", "selection", "contacts", "unit", "drafting", "reset?"], ({ edits, selection }) => {
  // A field that is being typed in keeps its focus and its text.
  const focused = document.activeElement;
  const typed = $("sidebar").contains(focused) && focused.dataset.typed ? focused.value : null;
  focused.onchange &&= $("sidebar").contains(focused) ? null : focused.onchange;

  const groups = [...byActor(edits)].filter(([actor]) => [actor, null].includes(selection.actor));
  $("actor").replaceChildren(...actorPanel(selection));
  $("edits").replaceChildren(...groups.map(group));
  showSpeed();

  const again = focused.id && !focused.isConnected && !state.drafting ? $(focused.id) : null;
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
  summary.textContent = `${count(warnings.length, "note")} from loading`;
  list.replaceChildren(...warnings.map((text) => html("li", {}, text)));
});
