// The form of an edit, built from the descriptions of its fields in edits.js.
//
// A field's `key` may reach one level down, as "position.0" and "when.gap" do. With a `blank`, it may be
// left empty, and says so in those words.

import { classes, html, rounded } from "./dom.js";
import { send, state } from "./connection.js";
import { byActor, describe } from "./edits.js";
import { unitOf } from "./units.js";

const PICK = Symbol("a click in the street");
const STORED_DIGITS = 6;

const read = (edit, { key, read }) => (read ? read(edit) : key.split(".").reduce((value, part) => value[part], edit));

/** The top-level fields that give `key` this value. */
function fieldsWith(edit, key, value) {
  const [outer, inner] = key.split(".");
  return { [outer]: inner === undefined ? value : Object.assign(structuredClone(edit[outer]), { [inner]: value }) };
}

function write({ id, edit }, field, value) {
  if (field.write) send("draft", { id, ...field.write(edit, value) });
  else if (value === PICK) send("draft", { id, fields: fieldsWith(edit, field.key, null), wanted: [field.key] });
  else send("change", { id, fields: fieldsWith(edit, field.key, value) });
}

function number({ unit, blank }, stored, change) {
  const { factor } = unitOf(unit);
  const value = stored === null ? "" : rounded(stored * factor, factor === 1 ? 3 : 1);
  const onchange = ({ target }) => {
    if (target.value === "" && (!blank || target.validity.badInput)) target.value = value;
    else if (target.value === "") change(null);
    else change(rounded((unit === "angle" ? target.valueAsNumber % 360 : target.valueAsNumber) / factor, STORED_DIGITS));
  };
  return html("input", { type: "number", step: "any", value, placeholder: blank, onchange });
}

function choice({ options }, stored, change) {
  const onchange = ({ target }) => change(options[target.selectedIndex][0]);
  return html("select", { onchange }, options.map(([value, text]) => html("option", { selected: value === stored }, text)));
}

function actor({ blank }, stored, change) {
  const names = new Set([...byActor(state.edits).keys(), stored]);
  const others = [...names].filter((name) => name !== null && name !== state.selection.actor);
  const options = [...(blank ? [[null, blank]] : []), ...others.map((name) => [name, name]), [PICK, "Click one…"]];
  return choice({ options }, stored, change);
}

const check = (_, checked, change) => html("input", { type: "checkbox", checked, onchange: ({ target }) => change(target.checked) });

const CONTROLS = { number, choice, actor, check };

export function form(entry) {
  return describe(entry.edit).fields(entry.edit).map((field) => {
    const control = CONTROLS[field.type](field, read(entry.edit, field), (value) => write(entry, field, value));
    const text = field.unit ? `${field.label} (${unitOf(field.unit).symbol})` : field.label;
    control.id = `edit-${entry.id}-${field.key}`;
    control.ariaLabel = text;
    return html("label", { class: classes({ check: field.type === "check" }) }, html("span", {}, text), control);
  });
}
