// Playback, scrubbing, and dragging an edit in time.

import { $, classes, html, rounded } from "./dom.js";
import { send, state, watch } from "./connection.js";
import { verdictLook } from "./edits.js";
import { drawPlots } from "./plots.js";
import { drawRuler, drawTracks } from "./tracks.js";
import { count, roundStep, seconds, ticks } from "./units.js";

const LEFT = 112, RIGHT = 16, TICK_SPACING = 60, DRAG_PIXELS = 4; // pixels; LEFT is page.css's --names
const ICONS = { Play: "M2 1v10l9-5z", Pause: "M2 1h3v10H2zm5 0h3v10H7z" };

/** The gesture under way: the edit that it holds, if any, and the time that it has reached. */
let gesture = null;
/** The spans of edits as dragged, until the solver has caught up. */
const draggedSpans = new Map();

const play = () => send("play", { rate: Number($("rate").value) });

/** Converts between times and pixels. */
function axis() {
  const [start, end] = state.timeline.window;
  const scale = Math.max($("tracks").clientWidth - LEFT - RIGHT, TICK_SPACING) / (end - start);
  const times = ticks(start, end, roundStep(TICK_SPACING / scale));
  return { start, end, ticks: times, x: (time) => LEFT + (time - start) * scale, time: (x) => start + (x - LEFT) / scale };
}

function redraw() {
  if (!state.plots || !state.timeline) return;
  const entries = state.edits.map((entry) => {
    const span = draggedSpans.get(entry.id);
    return span && span[0] !== entry.span[0] ? { ...entry, span, verdict: null, awaited: "preview" } : { ...entry, span: span ?? entry.span };
  });
  drawRuler($("ruler"), axis());
  drawTracks($("actors"), axis(), entries);
  const drawn = drawPlots($("chart"), axis(), entries);
  $("plot-choice").className = drawn.length > 1 ? "both" : "";
  $("legend").classList.toggle("speed-only", !drawn.includes("distance"));
  showPlayhead();
}

function showPlayhead() {
  const time = gesture?.time ?? state.clock.time;
  const { start, end, x } = axis();
  $("playhead").hidden = time < start - 1e-3 || time > end + 1e-3;
  $("playhead").style.left = `${x(time)}px`;
  if (document.activeElement !== $("time")) $("time").value = time.toFixed(2);
}

/** The time at the pointer, less `offset` pixels. */
function timeAt(event, offset = 0) {
  const { start, end, time } = axis();
  const exact = time(event.clientX - offset - $("tracks").getBoundingClientRect().left);
  return Math.min(Math.max(rounded(exact, end - start > 5 ? 1 : 2), start), end);
}

function move(event) {
  if (!gesture) return;
  const { id, end, span, offset } = gesture, time = timeAt(event, offset);
  const still = id !== undefined && gesture.time === undefined && Math.abs(event.clientX - gesture.x) < DRAG_PIXELS;
  if (still || time === gesture.time) return;
  gesture.time = time;
  if (id === undefined) {
    send("seek", { time });
    showPlayhead();
  } else {
    send("retime", { id, time, end, last: false });
    draggedSpans.set(id, end ? [span[0], Math.max(time, span[0])] : [time, span[1] && span[1] + time - span[0]]);
    redraw();
  }
}

$("tracks").onpointerdown = (event) => {
  const { target, clientX: x } = event, left = $("tracks").getBoundingClientRect().left;
  if (event.button !== 0 || !state.timeline || target.closest("button") || target === $("actors")) return;
  if (target.dataset.time) return send("seek", { time: Number(target.dataset.time) });
  const entry = state.edits.find(({ id }) => String(id) === target.closest("[data-id]")?.dataset.id);
  const end = target.classList.contains("grip");
  gesture = entry ? { id: entry.id, span: entry.span, end, x, offset: x - left - axis().x(entry.span[end ? 1 : 0]) } : {};
  $("tracks").setPointerCapture(event.pointerId);
  move(event);
};
$("tracks").onpointermove = move;
$("tracks").onlostpointercapture = () => {
  const { id, time, end } = gesture ?? {};
  gesture = null;
  if (id !== undefined) send(...(time === undefined ? ["show", { id }] : ["retime", { id, time, end, last: true }]));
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
  if (event.clientX - $("tracks").getBoundingClientRect().left < LEFT) return; // Over the names, it scrolls them.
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
  $("count").textContent = count(clock.vehicles, "vehicle") + (clock.persons ? `, ${count(clock.persons, "person", "people")}` : "");
});

watch(["dragging"], ({ dragging }) => {
  for (const id of draggedSpans.keys()) if (!dragging.includes(id) && id !== gesture?.id) draggedSpans.delete(id);
});

watch(["timeline", "edits", "selection", "plots", "preview", "dragging", "contacts", "unit", "plot"], ({ timeline: { begin, end, window }, selection, plots }) => {
  const share = (time) => `${(100 * (time - begin)) / (end - begin)}%`;
  const whole = window[1] - window[0] >= end - begin - 1e-2;
  $("overview").hidden = $("length").hidden = $("zoom-out").disabled = whole;
  $("length").textContent = seconds(Math.round(end));
  Object.assign($("overview-window").style, { left: share(window[0]), width: share(begin + window[1] - window[0]) });
  $("overview-marks").replaceChildren(
    ...state.edits.filter(({ verdict, awaited }) => verdict || awaited).map((entry) =>
      html("i", { class: classes(verdictLook(entry)), style: `left: ${share(entry.span[0])}` }),
    ),
  );
  $("legend").hidden = selection.actor === null || plots.partial;
  $("complete").hidden = selection.actor === null || !plots.partial;
  redraw();
});

watch(["selection"], () => $("actors").querySelector(".track.selected")?.scrollIntoView({ block: "nearest" }));

$("splitter").onpointerdown = (event) => $("splitter").setPointerCapture(event.pointerId);
$("splitter").onpointermove = ({ pointerId, clientY }) => {
  if (!$("splitter").hasPointerCapture(pointerId)) return;
  document.body.style.setProperty("--timeline", `clamp(110px, ${innerHeight - clientY}px, 70vh)`);
};

new ResizeObserver(redraw).observe($("tracks"));
