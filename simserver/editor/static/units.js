// Numbers as the page shows them. The editor's process knows only metres, seconds and radians.

import { rounded } from "./dom.js";
import { state } from "./connection.js";

/** How many of each are one metre a second. */
export const SPEED_UNITS = { "m/s": 1, "km/h": 3.6, mph: 3600 / 1609.344 };

/** The symbol of a field's unit, and the factor from the stored value to the shown one. */
export function unitOf(name) {
  if (name === "speed") return { symbol: state.unit, factor: SPEED_UNITS[state.unit] };
  return name === "angle" ? { symbol: "°", factor: 180 / Math.PI } : { symbol: name, factor: 1 };
}

export const seconds = (time) => `${rounded(time)} s`;

export const metres = (length) => `${rounded(length, length < 10 ? 1 : 0)} m`;

export const speed = (value) => `${rounded(value * SPEED_UNITS[state.unit], 1)} ${state.unit}`;

export const count = (number, one, many = `${one}s`) => `${number.toLocaleString("en")} ${number === 1 ? one : many}`;

/** The least of 1, 2, 5, 10, 20 … that is at least `least`. */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((n) => n * power).find((step) => step >= least);
}

export function ticks(start, end, step) {
  const first = Math.ceil(start / step - 1e-6);
  return Array.from({ length: Math.floor(end / step + 1e-6) - first + 1 }, (_, n) => (first + n) * step);
}
