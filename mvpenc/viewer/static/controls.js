// The toolbar, the transport and the camera's sliders.

import { button, byId, element, facts } from "./dom.js";
import { togglePlaying } from "./player.js";
import { COMPARISONS, change, FITTED, MODES, OVERLAYS, POSE, REAL, state, stream, trackName, watch } from "./state.js";

const MODE_NAMES = { views: "Views", vops: "VOPs", camera: "Camera" };
const SLIDERS = { place: "Along rig", yaw: "Around", pitch: "Above", approach: "Closer" };

/** Runs `update` now, and whenever one of the keys changes. */
function bind(keys, update) {
  watch(keys, update);
  update();
}

const group = (title, ...children) =>
  element("div", { className: "group", role: "group", ariaLabel: title }, element("span", {}, title), ...children);

function choices(title, key, values, nameOf, modes = MODES) {
  const buttons = values.map((value) => button(nameOf(value), () => change({ [key]: value })));
  const made = group(title, ...buttons);
  bind([key, "mode"], () => {
    made.hidden = values.length < 2 || !modes.includes(state.mode);
    values.forEach((value, index) => {
      buttons[index].ariaPressed = value === state[key];
    });
  });
  return made;
}

function trackChooser() {
  const options = stream.tracks.map((_, index) => element("option", { value: index }, trackName(index)));
  const select = element("select", { ariaLabel: "View", onchange: () => change({ track: select.value }) }, ...options);
  const alone = button("Alone", () => change({ solo: 1 - state.solo }));
  const pages = Math.ceil(stream.tracks.length / stream.pageTracks);
  const page = () => Math.floor(state.track / stream.pageTracks);
  const turn = button("", () => change({ track: ((page() + 1) % pages) * stream.pageTracks }), { hidden: pages < 2 });
  const made = element("div", { className: "group spaced" }, select, alone, turn);
  bind(["track", "solo", "mode"], () => {
    made.hidden = state.mode === "camera";
    select.value = state.track;
    alone.ariaPressed = Boolean(state.solo);
    turn.textContent = `Page ${page() + 1} of ${pages} ›`;
  });
  return made;
}

function zoomReset() {
  const made = button("", () => change(FITTED), { id: "fit", title: "Fit (0)" });
  bind(["zoom"], () =>
    Object.assign(made, { hidden: state.zoom === 1, textContent: `${state.zoom.toFixed(1)}× · Fit` }),
  );
  return made;
}

function slider(key) {
  const [min, max] = REAL[key];
  const made = element("input", { type: "range", min, max, step: (max - min) / 200, ariaLabel: SLIDERS[key] });
  made.oninput = () => change({ [key]: made.value });
  bind([key], () => Object.assign(made, { value: state[key] }));
  return [SLIDERS[key], made];
}

const capitalised = (word) => (word ? word[0].toUpperCase() + word.slice(1) : "Off");

byId("tools").append(
  choices("Show", "mode", MODES, (mode) => MODE_NAMES[mode]),
  trackChooser(),
  choices("Layer", "layer", [1, 2, 3].slice(0, stream.layers), String, ["views", "camera"]),
  choices("Overlay", "overlay", OVERLAYS, capitalised, ["views", "vops"]),
  choices("Compare", "compare", COMPARISONS, capitalised, ["views"]),
);
byId("stage").append(zoomReset());
byId("camera").append(
  element("h2", {}, "Camera"),
  facts(
    Object.keys(SLIDERS)
      .filter((key) => key !== "place" || stream.places > 1)
      .map(slider),
  ),
  element(
    "p",
    { className: "dim" },
    "Drag to turn, and scroll to come closer. What no camera saw is filled in from the background.",
  ),
  button("Reset", () => change(POSE)),
);
bind(["mode"], () => Object.assign(byId("camera"), { hidden: state.mode !== "camera" }));

export const step = (frames) => change({ playing: false, frame: state.frame + frames });

byId("play").onclick = togglePlaying;
byId("back").onclick = () => step(-1);
byId("forward").onclick = () => step(1);
byId("frame").max = stream.frames - 1;
byId("frame").onfocus = () => change({ playing: false });
byId("frame").onchange = ({ target }) => {
  change({ frame: target.value });
  target.value = state.frame;
};
byId("speed").onchange = ({ target }) => change({ speed: Number(target.value) });
byId("loop").onchange = ({ target }) => change({ loop: target.checked });
bind(["playing"], () => byId("play").replaceChildren(state.playing ? "Pause" : "Play"));
bind(["frame"], () => {
  byId("frame").value = state.frame;
  byId("time").textContent = `${(state.frame / stream.fps).toFixed(2)} of ${(stream.frames / stream.fps).toFixed(2)} s`;
});
