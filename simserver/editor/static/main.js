// The toolbar, the messages over the view, and the keyboard.

import "./dialogs.js";
import "./sidebar.js";
import "./timeline.js";
import { $, KINDS, html } from "./dom.js";
import { connect, send, state, watch } from "./connection.js";

const BUSY_AFTER_MS = 300;
const NOTICE_MS = { good: 6000, warning: 6000, error: 12000 };

document.querySelector("link[rel=icon]")?.setAttribute("href", "/editor/icon.svg");
$("kind").append(...KINDS.map((kind) => html("option", {}, kind)));

const useTool = (name) => send("tool", { name, kind: $("kind").value });
$("kind").onchange = () => useTool("vehicle");
for (const command of ["undo", "redo", "centre", "complete", "cancel"]) $(command).onclick = () => send(command);

function choice(key, choose, chosen) {
  for (const button of document.querySelectorAll(`[data-${key}]`)) {
    button.onclick = () => choose(button.dataset[key]);
    watch([key], () => button.setAttribute("aria-pressed", chosen() === button.dataset[key]));
  }
}
choice("tool", useTool, () => state.tool.name);
choice("camera", (mode) => send("camera", { mode }), () => state.camera);

watch(["tool"], ({ tool }) => {
  $("kind").hidden = tool.name !== "vehicle";
  $("kind").value = tool.kind;
});

watch(["scenario", "status"], ({ scenario, status }) => {
  document.title = `${status.unsaved ? "• " : ""}${scenario.name} – simserver`;
  $("name").textContent = scenario.name;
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
watch(["edits"], () => $("notice").classList.contains("error") && ($("notice").hidden = true));

let noticeTimer;
watch(["notice"], ({ notice }) => {
  const text = notice.text[0].toUpperCase() + notice.text.slice(1);
  Object.assign($("notice"), { textContent: text, className: notice.tone, hidden: false });
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => ($("notice").hidden = true), NOTICE_MS[notice.tone]);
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
  enter: () => useTool("keyframe"),
  escape: () => (state.tool.name === "keyframe" ? send("select") : useTool("keyframe")),
  delete: deleteEdit,
  backspace: deleteEdit,
  1: () => send("camera", { mode: "orbit" }),
  2: () => send("camera", { mode: "top" }),
  3: () => send("camera", { mode: "follow" }),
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
  if (!event.key || event.altKey || document.querySelector("dialog[open]")) return;
  const key = event.key.toLowerCase();
  const ctrl = event.ctrlKey || event.metaKey ? "ctrl+" : "";
  const name = ctrl + (event.shiftKey && (ctrl || key.length > 1) ? "shift+" : "") + key;
  const typing = event.target.matches("input, select, textarea");
  const pressing = event.target.matches("button, summary") && [" ", "enter"].includes(name);
  if (typing && ["escape", "ctrl+s"].includes(name)) event.target.blur();
  if (!Object.hasOwn(KEYS, name) || pressing || (typing && name !== "ctrl+s")) return;
  event.preventDefault();
  event.stopPropagation(); // viser would turn its camera with the arrows
  KEYS[name]();
}
window.addEventListener("keydown", onKey, { capture: true });

// After the mouse has used a control, the keys go back to the editor.
window.addEventListener("click", (event) => event.detail && event.target.closest("button")?.blur());
for (const id of ["root", "tracks"]) {
  $(id).addEventListener("pointerdown", () => document.activeElement?.blur(), { capture: true });
}

connect();
