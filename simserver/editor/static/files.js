// The Open dialog: a gallery of the bundled shots, and a browser of the server's folder.

import { $, html, svg } from "./dom.js";
import { send, state, watch } from "./connection.js";
import { count } from "./units.js";

const KINDS = [
  [".toml", "Scenario"],
  [".sumocfg", "SUMO configuration"],
  [".net.xml", "SUMO network"],
  [".xodr", "OpenDRIVE map"],
  [".osm", "OpenStreetMap extract"],
  [".csv", "Recorded track"],
  [".glb", "Vehicle model"],
];
const PAINT_ORDER = ["footway", "junction", "lane"];
const LINE = 0.25; // m between a sketch's lanes
const DOT = "M-.9 0a.9 .9 0 1 0 0 -.01z";
const DIAMOND = "M0 -2.2l2.2 2.2 -2.2 2.2 -2.2 -2.2z";
const MARKS = { vehicles: "M-2.6 -1.1h5.2v2.2h-5.2z", persons: DOT, paths: DOT, keyframes: DIAMOND, actions: DIAMOND };

const form = $("open-dialog").querySelector("form");
const { filter, scenario } = form.elements;
let place = "shots";
let folder = [];

const isTrack = (path) => path.toLowerCase().endsWith(".csv");
const kindOf = (path) => KINDS.find(([ending]) => path.toLowerCase().replace(/\.gz$/, "").endsWith(ending))?.[1];
const matches = (text) => text.toLowerCase().includes(filter.value.trim().toLowerCase());
const button = (onclick, attributes, ...children) => html("button", { type: "button", onclick, ...attributes }, ...children);

function open(path) {
  $("open-dialog").close();
  if (isTrack(path)) send("loadtrack", { file: path });
  else if (path.toLowerCase().endsWith(".glb")) send("loadmodel", { file: path });
  else send("open", { scenario: path });
}

function go(newPlace, newFolder = []) {
  [place, folder] = [newPlace, newFolder];
  show();
}

function sketch({ size: [width, height], lanes, marks }) {
  const line = ({ points }, look, width) => svg("polyline", { class: look, "stroke-width": width, points: points.join(" ") });
  const mark = ({ look, position, heading }) =>
    svg("path", { class: look, d: MARKS[look], transform: `translate(${position}) rotate(${(heading * 180) / Math.PI}) scale(${Math.max(width / 80, 1)})` });
  const ofLook = (look) => lanes.filter((lane) => lane.look === look);
  const parts = [
    ofLook("lane").map((lane) => line(lane, "paint", lane.width + LINE)),
    ...PAINT_ORDER.map((look) => ofLook(look).map((lane) => line(lane, look, lane.width + (look === "lane" ? -LINE : LINE)))),
    marks.map(mark),
  ];
  return svg("svg", { viewBox: `${-width / 2} ${-height / 2} ${width} ${height}` }, svg("g", { transform: "scale(1 -1)" }, ...parts));
}

function gallery() {
  const tile = ({ name, summary, sketch: drawn }) =>
    button(() => open(name), { "aria-label": name, title: summary }, drawn ? sketch(drawn) : svg("svg"), html("b", {}, name), html("span", {}, summary));
  return state.shots.filter(({ name, summary }) => matches(`${name} ${summary}`)).map(tile);
}

/** The folders and files in the present folder. With a filter, every file under it that matches. */
function listing() {
  const prefix = folder.map((name) => `${name}/`).join("");
  const paths = state.files.filter((path) => path.startsWith(prefix)).map((path) => path.slice(prefix.length));
  const nested = filter.value.trim() ? [] : paths.filter((path) => path.includes("/"));
  const row = (icon, name, note, onclick) =>
    button(onclick, { "aria-label": name }, html("i", { class: icon }), html("span", { class: "spacer" }, name), html("span", { class: "dim" }, note));
  const folders = [...Map.groupBy(nested, (path) => path.split("/")[0])];
  return [
    ...folders.map(([name, inside]) => row("folder", name, count(inside.length, "file"), () => go("files", [...folder, name]))),
    ...paths.filter((path) => !nested.includes(path) && matches(path)).sort().map((path) => row("file", path, kindOf(path), () => open(prefix + path))),
  ];
}

function show() {
  if (!state.shots) return;
  for (const tab of form.querySelectorAll("[data-place]")) tab.setAttribute("aria-pressed", tab.dataset.place === place);
  $("crumbs").replaceChildren(...folder.map((name, n) => button(() => go("files", folder.slice(0, n + 1)), {}, name)));
  const items = place === "shots" ? gallery() : listing();
  const none = filter.value.trim() ? "Nothing matches." : "There is no scenario, map or track in the server's folder.";
  $("files").className = place;
  $("files").replaceChildren(...(items.length ? items : [html("p", { class: "dim" }, none)]));
}

for (const tab of form.querySelectorAll("[data-place]")) tab.onclick = () => go(tab.dataset.place);
filter.oninput = show;
filter.onkeydown = (event) => {
  if (event.key !== "Enter") return;
  event.preventDefault();
  $("files").querySelector("button")?.click();
};
form.onsubmit = () => open(scenario.value);
form.querySelector("[data-close]").onclick = () => $("open-dialog").close();
watch(["files", "shots"], show);

$("open").onclick = () => {
  send("browse");
  filter.value = "";
  $("open-unsaved").hidden = !state.status.unsaved;
  go(place);
  $("open-dialog").showModal();
};
