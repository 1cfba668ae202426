// The keys of the drive mode. The editor's process moves the car (driving.py).

import { $ } from "./dom.js";
import { send, state, watch } from "./connection.js";
import { speed } from "./units.js";

const KEYS = { ArrowUp: "go", KeyW: "go", ArrowDown: "brake", KeyS: "brake", ArrowLeft: "left", KeyA: "left", ArrowRight: "right", KeyD: "right" };
const FINISH = ["Escape", "Enter", "Space"];
const held = new Set();

function steer() {
  const axis = (plus, minus) => held.has(plus) - held.has(minus);
  send("steer", { pedal: axis("go", "brake"), wheel: axis("left", "right") });
}

function onKey(event) {
  if (!state.driving || !(event.code in KEYS || FINISH.includes(event.code))) return;
  event.preventDefault();
  event.stopImmediatePropagation();
  if (event.repeat) return;
  if (event.code in KEYS) {
    if (event.type === "keydown") held.add(KEYS[event.code]);
    else if (!held.delete(KEYS[event.code])) return; // the key that began the drive
    steer();
  } else if (event.type === "keydown") $("finish").click();
}
for (const type of ["keydown", "keyup"]) window.addEventListener(type, onKey, { capture: true });

// A key that is let go in another window is never heard of.
window.addEventListener("blur", () => {
  if (!held.size) return;
  held.clear();
  steer();
});

$("finish").onclick = () => send("drive", { on: false });

watch(["driving"], ({ driving }) => {
  held.clear();
  $("dashboard").hidden = !driving;
  for (const id of ["toolbar", "sidebar", "timeline", "palette"]) $(id).inert = driving;
});
watch(["driving", "clock"], ({ driving, clock }) => driving && ($("speedometer").textContent = speed(clock.speed ?? 0)));
