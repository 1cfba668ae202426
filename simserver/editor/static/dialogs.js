// Save, export and help.

import { $, rounded } from "./dom.js";
import { send, state, watch } from "./connection.js";

const ENDING = /(\.fcd\.xml|\.[a-z]+)$/i;

/** Wire a dialog to what its form submits, and return the form's fields. */
function dialog(id, submit) {
  const form = $(id).querySelector("form");
  form.onsubmit = () => void submit(form.elements);
  form.querySelector("[data-close]").onclick = () => $(id).close();
  return form.elements;
}

const withEnding = (name, ending) => (name.toLowerCase().endsWith(ending) ? name : name + ending);
const stem = () => (state.status.path?.split(/[\\/]/).pop().replace(ENDING, "") ?? state.scenario.name);

$("help").onclick = () => $("help-dialog").showModal();

const saving = dialog("save-dialog", ({ path }) => send("save", { path: withEnding(path.value, ".toml") }));
function warnOfReplacing() {
  $("save-exists").hidden = !state.files?.includes(withEnding(saving.path.value, ".toml"));
}
saving.path.oninput = warnOfReplacing;
watch(["files"], warnOfReplacing);
$("save").onclick = () => (state.status.path ? send("save") : $("save-as").click());
$("save-as").onclick = () => {
  send("browse");
  saving.path.value = `${stem()}.toml`;
  $("save-dialog").showModal();
  saving.path.setSelectionRange(0, stem().length);
};

const cast = () => [...new Set(state.edits.map(({ actor }) => actor).filter(Boolean))];
const exporting = dialog("export-dialog", ({ format, path, fps, start, end, vehicles, names }) => {
  const named = names.value.split("\n").map((name) => name.trim()).filter(Boolean);
  const typed = [...format.options].find(({ value }) => path.value.toLowerCase().endsWith(value));
  send("export", {
    path: withEnding(path.value, (typed ?? format).value),
    fps: fps.valueAsNumber,
    start: start.valueAsNumber,
    end: end.valueAsNumber,
    vehicles: { all: null, selected: [state.selection.actor], cast: cast(), named }[vehicles.value],
  });
});
exporting.format.onchange = () => {
  exporting.path.value = exporting.path.value.replace(ENDING, "") + exporting.format.value;
};
exporting.vehicles.onchange = () => {
  exporting.names.required = exporting.vehicles.value === "named";
  $("export-names").hidden = !exporting.names.required;
};
$("export").onclick = () => {
  const { path, format, start, end, vehicles } = exporting;
  path.value = stem() + format.value;
  [start.value, end.value] = state.timeline.window.map((time) => rounded(time));
  vehicles.querySelector("[value=selected]").disabled = state.selection.actor === null;
  vehicles.querySelector("[value=cast]").disabled = !cast().length;
  if (vehicles.selectedOptions[0].disabled) vehicles.value = "all";
  $("export-dialog").showModal();
};
