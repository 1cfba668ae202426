// Playback, scrubbing, and dragging a keyframe in time.

import { drawChart, timeAxis } from "./chart.js";
import { $, classes, html, rounded, seconds } from "./dom.js";
import { keyframes, send, state, verdictLook, watch } from "./connection.js";

const DRAG_PIXELS = 4;
const ICONS = { Play: "M2 1v10l9-5z", Pause: "M2 1h3v10H2zm5 0h3v10H7z" };

/** The gesture under way: the keyframe that it holds, if any, and the time at the pointer. */
let gesture = null;
/** Keyframes as dragged, until the solver has caught up. */
const draggedTimes = new Map();

const axis = () => timeAxis(state.timeline.window, $("tracks").clientWidth);
const play = () => send("play", { rate: Number($("rate").value) });

function redraw() {
  if (!state.plots || !state.timeline) return;
  const entries = keyframes().map((entry) => {
    const time = draggedTimes.get(entry.id) ?? entry.edit.time;
    return time === entry.edit.time ? entry : { ...entry, edit: { ...entry.edit, time }, verdict: null, awaited: "preview" };
  });
  drawChart($("chart"), axis(), entries, state);
  showPlayhead();
}

function showPlayhead() {
  const time = gesture?.time ?? state.clock.time;
  const { start, end, x } = axis();
  $("playhead").hidden = time < start - 1e-3 || time > end + 1e-3;
  $("playhead").style.left = `${x(time)}px`;
  if (document.activeElement !== $("time")) $("time").value = time.toFixed(2);
}

function timeAt(event) {
  const { start, end, time } = axis();
  const exact = time(event.clientX - $("tracks").getBoundingClientRect().left);
  return Math.min(Math.max(rounded(exact, end - start > 5 ? 1 : 2), start), end);
}

function move(event) {
  if (!gesture) return;
  const time = timeAt(event);
  const still = gesture.id !== undefined && gesture.time === undefined && Math.abs(event.clientX - gesture.x) < DRAG_PIXELS;
  if (still || time === gesture.time) return;
  gesture.time = time;
  if (gesture.id === undefined) {
    send("seek", { time });
    showPlayhead();
  } else {
    send("retime", { id: gesture.id, time, last: false });
    draggedTimes.set(gesture.id, time);
    redraw();
  }
}

$("tracks").onpointerdown = (event) => {
  if (event.button !== 0 || !state.timeline) return;
  const id = event.target.dataset.id;
  gesture = { id: id === undefined ? undefined : Number(id), x: event.clientX };
  $("tracks").setPointerCapture(event.pointerId);
  move(event);
};
$("tracks").onpointermove = move;
$("tracks").onlostpointercapture = () => {
  const { id, time } = gesture ?? {};
  gesture = null;
  if (id !== undefined) send(...(time === undefined ? ["show", { id }] : ["retime", { id, time, last: true }]));
};

/** Scale the window about a time, and shift it by a share of its length. */
function moveWindow(factor, about, shift = 0) {
  const [start, end] = state.timeline.window;
  const by = shift * (end - start);
  send("window", { start: about + (start - about) * factor + by, end: about + (end - about) * factor + by });
}
$("zoom-in").onclick = () => moveWindow(0.5, state.clock.time);
$("zoom-out").onclick = () => moveWindow(2, state.clock.time);
$("tracks").onwheel = (event) => {
  event.preventDefault();
  const sideways = event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY);
  if (sideways) moveWindow(1, 0, Math.sign(event.deltaX || event.deltaY) * 0.1);
  else moveWindow(event.deltaY > 0 ? 1.25 : 0.8, timeAt(event));
};

$("overview").onclick = (event) => {
  const { left, width } = $("overview").getBoundingClientRect();
  const { begin, end } = state.timeline;
  send("seek", { time: Math.round(begin + ((event.clientX - left) / width) * (end - begin)) });
};
$("play").onclick = () => (state.status.playing ? send("pause") : play());
$("rewind").onclick = () => send("seek", { time: state.timeline.begin });
$("rate").onchange = ({ target }) => {
  if (state.status.playing) play();
  target.blur();
};
$("time").onfocus = ({ target }) => target.select();
$("time").onchange = ({ target }) => {
  if (target.value !== "") send("seek", { time: target.valueAsNumber });
  target.blur();
};

watch(["status"], ({ status }) => {
  const label = status.playing ? "Pause" : "Play";
  $("play").querySelector("span").textContent = label;
  $("play").querySelector("path").setAttribute("d", ICONS[label]);
  if (status.playing && [...$("rate").options].some(({ value }) => Number(value) === status.rate)) {
    $("rate").value = status.rate;
  }
});

watch(["clock", "timeline"], ({ clock }) => {
  showPlayhead();
  $("count").textContent = `${clock.vehicles.toLocaleString("en")} vehicle${clock.vehicles === 1 ? "" : "s"}`;
});

watch(["dragging"], ({ dragging }) => {
  for (const id of draggedTimes.keys()) if (!dragging.includes(id) && id !== gesture?.id) draggedTimes.delete(id);
});

watch(["timeline", "edits", "selection", "plots", "preview", "dragging"], ({ timeline: { begin, end, window }, selection, plots }) => {
  const share = (time) => `${(100 * (time - begin)) / (end - begin)}%`;
  const whole = window[1] - window[0] >= end - begin - 1e-2;
  $("overview").hidden = $("length").hidden = $("zoom-out").disabled = whole;
  $("length").textContent = seconds(Math.round(end));
  Object.assign($("overview-window").style, { left: share(window[0]), width: share(begin + window[1] - window[0]) });
  $("overview-marks").replaceChildren(
    ...keyframes().map((entry) =>
      html("i", { class: classes(verdictLook(entry)), style: `left: ${share(entry.edit.time)}` }),
    ),
  );
  $("legend").hidden = selection.vehicle === null || plots.partial;
  $("complete").hidden = selection.vehicle === null || !plots.partial;
  redraw();
});

$("splitter").onpointerdown = (event) => $("splitter").setPointerCapture(event.pointerId);
$("splitter").onpointermove = ({ pointerId, clientY }) => {
  if (!$("splitter").hasPointerCapture(pointerId)) return;
  document.body.style.setProperty("--timeline", `clamp(84px, ${innerHeight - clientY}px, 70vh)`);
};

new ResizeObserver(redraw).observe($("tracks"));
