// What the page adds to viser's picture: labels that keep apart, and the Top view's scale and fixed north.
//
// viser has no call for these, so they use the scene and camera that it publishes on the window.

import { $, html } from "./dom.js";
import { state, watch } from "./connection.js";
import { roundStep } from "./units.js";

const RETRY_MS = 100;
const LABEL_GAP = 2, MIN_SCALE_BAR = 50; // pixels
const MAX_RISE = 40; // pixels by which a label may move up to clear others; beyond that it is left out

let viewer = null;
let orbiting = null;
let labels = [];

const overlap = (a, b) => Math.abs(a.x - b.x) < (a.width + b.width) / 2 + LABEL_GAP && Math.abs(a.y - b.y) < a.height + LABEL_GAP;

/** The box, raised above those placed before it. Null if that takes it too far. */
function clear(box, placed) {
  const highest = box.y - MAX_RISE;
  for (let other; (other = placed.find((each) => overlap(box, each))); ) box.y = other.y - other.height - LABEL_GAP - 1;
  return box.y >= highest ? box : null;
}

function placeLabels() {
  const { camera, canvas, nodeRefFromName } = viewer;
  const { clientWidth, clientHeight } = canvas;
  const placed = [];
  for (const { node, element, width, height } of labels) {
    const point = nodeRefFromName[node]?.getWorldPosition(camera.position.clone()).project(camera);
    const inView = point && [point.x, point.y, point.z].every((value) => Math.abs(value) <= 1);
    const box = inView && clear({ x: (clientWidth * (1 + point.x)) / 2, y: (clientHeight * (1 - point.y)) / 2, width, height }, placed);
    element.style.visibility = box ? "visible" : "hidden";
    if (box) {
      placed.push(box);
      element.style.translate = `${Math.round(box.x - width / 2)}px ${Math.round(box.y - height)}px`;
    }
  }
}

function showScale() {
  const { camera, canvas, cameraControl } = viewer;
  const perPixel = (2 * cameraControl.distance * Math.tan((camera.fov * Math.PI) / 360)) / canvas.clientHeight;
  const length = roundStep(perPixel * MIN_SCALE_BAR);
  $("scale-bar").style.width = `${Math.round(length / perPixel)}px`;
  $("scale-bar").textContent = length < 1000 ? `${length} m` : `${length / 1000} km`;
}

/** From above, every drag pans. */
function setControls() {
  const controls = viewer.cameraControl, top = state.camera === "top";
  orbiting ??= { mouse: controls.mouseButtons.left, touch: controls.touches.one };
  controls.mouseButtons.left = top ? controls.mouseButtons.right : orbiting.mouse;
  controls.touches.one = top ? controls.touches.three : orbiting.touch;
  controls.dollyToCursor = top;
}

function afterRender() {
  placeLabels();
  if (state.camera === "top") showScale();
}

function attach() {
  const found = window.__viserMutable;
  if (!found?.scene || !found.cameraControl) return void setTimeout(attach, RETRY_MS);
  viewer = found;
  viewer.scene.onAfterRender = afterRender;
  setControls();
}
attach();

watch(["camera"], ({ camera }) => {
  $("scale").hidden = camera !== "top";
  if (viewer) setControls();
});

watch(["labels"], () => {
  const elements = state.labels.map(({ text, look }) => html("span", { class: look }, text));
  $("labels").replaceChildren(...elements);
  labels = elements.map((element, n) => ({ node: state.labels[n].node, element, width: element.offsetWidth, height: element.offsetHeight }));
  if (viewer) placeLabels();
});
