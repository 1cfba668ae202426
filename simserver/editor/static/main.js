// The toolbar, the messages over the view, and the keyboard.

import "./driving.js"; // first, so that it hears the keys first
import "./dialogs.js";
import "./sidebar.js";
import "./timeline.js";
import "./files.js";
import "./viewport.js";
import { $, KINDS, PERSON_KINDS, html } from "./dom.js";
import { connect, send, state, update, watch } from "./connection.js";
import { byActor } from "./edits.js";
import { SPEED_UNITS } from "./units.js";

const BUSY_AFTER_MS = 300;
const NOTICE_MS = { good: 6000, warning: 6000, error: 12000, offer: 20000 };

document.querySelector("link[rel=icon]")?.setAttribute("href", "/editor/icon.svg");
for (const [id, words] of [["kind", KINDS], ["person-kind", PERSON_KINDS], ["unit", Object.keys(SPEED_UNITS)]]) {
  $(id).append(...words.map((word) => html("option", {}, word)));
}
if (localStorage.unit in SPEED_UNITS) $("unit").value = localStorage.unit;
$("unit").onchange = ({ target }) => {
  update({ unit: (localStorage.unit = target.value) });
  target.blur();
};

function useTool(name) {
  const kinds = { kind: $("kind").value, person_kind: $("person-kind").value };
  send("tool", { name, ...kinds, reacts: $("reacts").checked, relative_to: $("relative-to").value || null });
}
$("options").onchange = ({ target }) => {
  useTool(state.tool.name);
  target.blur();
};
for (const command of ["undo", "redo", "centre", "complete", "cancel"]) $(command).onclick = () => send(command);

function choice(key, choose, chosen) {
  for (const button of document.querySelectorAll(`[data-${key}]`)) {
    button.onclick = () => choose(button.dataset[key]);
    watch([key], () => button.setAttribute("aria-pressed", chosen() === button.dataset[key]));
  }
}
choice("tool", useTool, () => state.tool.name);
choice("camera", (mode) => send("camera", { mode }), () => state.camera);
choice("plot", (plot) => update({ plot }), () => state.plot);

watch(["tool", "edits", "selection"], ({ tool, edits, selection }) => {
  const others = [...byActor(edits).keys()].filter((actor) => actor !== null && actor !== selection.actor);
  const option = (name) => html("option", { value: name, selected: name === tool.relative_to }, `Relative to ${name}`);
  $("relative-to").replaceChildren(html("option", { value: "" }, "On the map"), ...others.map(option));
  $("relative-to").hidden = tool.name !== "keyframe" || selection.actor === null || !others.length;
  $("kind").hidden = $("reacts").parentNode.hidden = tool.name !== "vehicle";
  $("person-kind").hidden = tool.name !== "person";
  $("options").hidden = [...$("options").children].every(({ hidden }) => hidden);
  $("person-kind").value = tool.person_kind;
  $("kind").value = tool.kind;
  $("reacts").checked = tool.reacts;
});

watch(["scenario", "status"], ({ scenario, status }) => {
  document.title = `${status.unsaved ? "• " : ""}${scenario.name} – simserver`;
  $("name").textContent = scenario.name;
  $("credit").textContent = scenario.credit ?? "";
  $("name").title = status.path ?? "";
  $("unsaved").hidden = !status.unsaved;
  $("undo").disabled = !status.can_undo;
  $("redo").disabled = !status.can_redo;
});

watch(["hint"], ({ hint }) => {
  $("step").textContent = hint.step ? `Step ${hint.step} of 3` : "";
  $("advice").textContent = hint.text;
  $("tracks").classList.toggle("wanted", hint.step === 2);
});

// An error is out of date once a later change has worked.
let noticeRevision;
watch(["status"], ({ status }) => {
  if (status.revision !== noticeRevision && $("notice").matches(".error")) $("notice").hidden = true;
});

let noticeTimer;
watch(["notice"], ({ notice: { text, tone, offer }, status }) => {
  const accept = () => {
    $("notice").hidden = true;
    send(offer.command.do, offer.command);
  };
  const button = offer ? [html("button", { class: "primary", onclick: accept }, offer.label)] : [];
  $("notice").replaceChildren(text[0].toUpperCase() + text.slice(1), ...button);
  Object.assign($("notice"), { className: tone, hidden: false });
  noticeRevision = status?.revision;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => ($("notice").hidden = true), NOTICE_MS[offer ? "offer" : tone]);
});

// An offer lapses when the user does something else, since it would then mean another thing.
const withdrawOffer = () => $("notice").querySelector("button") && ($("notice").hidden = true);
window.addEventListener("pointerdown", ({ target }) => $("notice").contains(target) || withdrawOffer(), { capture: true });

// Until the first start has compiled the simulation, there are only the roads to look at.
watch(["starting"], ({ starting }) => {
  if (!starting && $("starting").hidden) return;
  $("starting").hidden = !starting;
  for (const id of ["toolbar", "sidebar", "timeline", "palette", "cameras", "hint"]) $(id).inert = Boolean(starting);
  if (!starting) return;
  $("starting").querySelector("b").textContent = `${starting.text}: ${Math.round(100 * starting.fraction)}%`;
  $("starting").querySelector("progress").value = starting.fraction;
});

let busyTimer = null;
watch(["busy"], ({ busy }) => {
  $("tracks").classList.toggle("tracing", busy?.label === "Tracing");
  if (!busy || busy.background) {
    clearTimeout(busyTimer);
    busyTimer = null;
    $("busy").hidden = true;
    return;
  }
  busyTimer ??= setTimeout(() => ($("busy").hidden = false), BUSY_AFTER_MS);
  $("task").textContent = busy.text && busy.text !== "Working" ? busy.text : busy.label;
  if (busy.fraction) $("progress").value = busy.fraction;
  else $("progress").removeAttribute("value");
});

watch(["linked", "connected?"], ({ linked, connected }) => {
  $("offline").hidden = linked && connected !== false;
  $("offline").textContent = linked
    ? "The server does not answer. The editor carries on when it is back."
    : "The editor has stopped. Run simserver edit again, and this page reconnects.";
});

const click = (id) => () => $(id).click();
const nudge = (by) => () => send("seek", { time: Math.round((state.clock.time + by) * 100) / 100 });
const deleteEdit = () => state.selection.edit !== null && send("delete", { id: state.selection.edit });
const KEYS = {
  " ": click("play"),
  home: click("rewind"),
  arrowleft: nudge(-0.1),
  arrowright: nudge(0.1),
  "shift+arrowleft": nudge(-1),
  "shift+arrowright": nudge(1),
  k: () => useTool("keyframe"),
  p: () => useTool("path"),
  v: () => useTool("vehicle"),
  h: () => useTool("person"),
  d: () => send("drive", { on: true }),
  enter: () => useTool("keyframe"),
  escape: () => (state.tool.name === "keyframe" && !state.drafting ? send("select") : useTool("keyframe")),
  delete: deleteEdit,
  backspace: deleteEdit,
  1: () => send("camera", { mode: "orbit" }),
  2: () => send("camera", { mode: "top" }),
  3: () => send("camera", { mode: "follow" }),
  4: () => send("camera", { mode: "shot" }),
  f: click("centre"),
  "?": click("help"),
  "ctrl+z": click("undo"),
  "ctrl+shift+z": click("redo"),
  "ctrl+y": click("redo"),
  "ctrl+o": click("open"),
  "ctrl+s": click("save"),
  "ctrl+shift+s": click("save-as"),
};

function onKey(event) {
  if (!event.key || event.altKey || state.driving || state.starting || document.querySelector("dialog[open]")) return;
  const key = event.key.toLowerCase();
  const ctrl = event.ctrlKey || event.metaKey ? "ctrl+" : "";
  const name = ctrl + (event.shiftKey && (ctrl || key.length > 1) ? "shift+" : "") + key;
  const typing = event.target.matches("input, select, textarea");
  const pressing = event.target.matches("button, summary") && [" ", "enter"].includes(name);
  if (typing && ["escape", "ctrl+s"].includes(name)) event.target.blur();
  if (!Object.hasOwn(KEYS, name) || pressing || (typing && name !== "ctrl+s")) return;
  event.preventDefault();
  event.stopPropagation(); // viser would turn its camera with the arrows
  withdrawOffer();
  KEYS[name]();
}
window.addEventListener("keydown", onKey, { capture: true });

// After the mouse has used a control, the keys go back to the editor.
window.addEventListener("click", (event) => event.detail && event.target.closest("button")?.blur());
for (const id of ["root", "tracks"]) {
  $(id).addEventListener("pointerdown", () => document.activeElement?.blur(), { capture: true });
}

update({ unit: $("unit").value, plot: "speed" });
connect();
