// Builds elements. Strings become text nodes and are never parsed, so a name from a file stays text.

export const $ = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element[name] = value;
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat().filter(Boolean));
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const classes = (names) => Object.keys(names).filter((name) => names[name]).join(" ");

export const rounded = (value, digits = 2) => Number(value.toFixed(digits));

export const PERSON_KINDS = ["adult", "child"];
export const KINDS = ["car", "van", "lorry", "bus", "motorcycle", "bicycle"];
