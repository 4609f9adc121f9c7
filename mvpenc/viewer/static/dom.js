// Building the page. A string becomes a text node, so nothing from a stream can be markup.

export const byId = (id) => document.getElementById(id);
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const grouped = (number) => Math.round(number).toLocaleString("en");

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

export const button = (text, onclick, properties) =>
  element("button", { type: "button", onclick, ...properties }, text);

/** Terms with their values. Rows that are false are left out. */
export function facts(rows) {
  const cells = rows
    .filter(Boolean)
    .flatMap(([term, ...value]) => [element("dt", {}, term), element("dd", {}, ...value)]);
  return element("dl", {}, ...cells);
}

export function swatch(colour, label) {
  const patch = element("span", { className: "swatch" });
  patch.style.background = colour;
  return element("span", {}, patch, label);
}

/** Gives a canvas the pixels of its box, and a cleared context that draws in CSS pixels. */
export function freshContext(canvas, width, height) {
  const [across, down] = [width, height].map((side) => Math.round(side * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
  const context = canvas.getContext("2d");
  context.reset();
  context.scale(devicePixelRatio, devicePixelRatio);
  return context;
}
