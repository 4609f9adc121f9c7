// The keyboard, and the dialog that lists it.

import { step } from "./controls.js";
import { byId, element, facts } from "./dom.js";
import { togglePlaying } from "./player.js";
import { panBy, zoomBy } from "./stage.js";
import { COMPARISONS, change, FITTED, MODES, OVERLAYS, POSE, state, stream } from "./state.js";
import { zoomTimeline } from "./timeline.js";

const dialog = byId("dialog");
const cycle = (key, values) => change({ [key]: values[(values.indexOf(state[key]) + 1) % values.length] });
const seek = (frame) => change({ playing: false, frame });
const second = Math.max(Math.round(stream.fps), 1);

/** To the start of the next or the last episode, or else scene. */
function skip(direction) {
  const starts = (stream.episodes.length ? stream.episodes : stream.scenes).map(([first]) => first);
  const found = direction > 0 ? starts.find((at) => at > state.frame) : starts.findLast((at) => at < state.frame);
  seek(found ?? direction * stream.frames);
}

function nextTrack(by) {
  change({ track: (state.track + by + stream.tracks.length) % stream.tracks.length });
}

function move(across, down) {
  if (state.mode === "camera") change({ yaw: state.yaw + 2 * across, pitch: state.pitch - 2 * down });
  else panBy(0.1 * across, 0.1 * down);
}

function zoom(direction) {
  if (state.mode === "camera") change({ approach: state.approach + 0.05 * direction });
  else zoomBy(2 ** direction);
}

function slide(by) {
  change(state.mode === "camera" ? { place: state.place + by } : { wipe: state.wipe + by });
}

function openDialog(body) {
  byId("dialog-body").replaceChildren(body);
  dialog.showModal();
}

const showKeys = () => openDialog(facts(KEYS.map(([names, meaning]) => [names, meaning])));
const showSummary = () => openDialog(element("pre", {}, stream.summary.join("\n")));
const stepper = (sign) => (event) => step(sign * (event.shiftKey ? second : 1));

const KEYS = [
  ["Space", "Play or pause", { " ": togglePlaying }],
  ["← →", "One frame, or with Shift one second", { ArrowLeft: stepper(-1), ArrowRight: stepper(1) }],
  ["Home End", "The first or the last frame", { Home: () => seek(0), End: () => seek(stream.frames) }],
  ["PgUp PgDn", "The previous or next episode, or scene", { PageUp: () => skip(-1), PageDown: () => skip(1) }],
  ["↑ ↓", "The previous or next view", { ArrowUp: () => nextTrack(-1), ArrowDown: () => nextTrack(1) }],
  ["F", "That view alone", { f: () => change({ solo: 1 - state.solo }) }],
  ["1 2 3", "The layer", Object.fromEntries([1, 2, 3].map((layer) => [layer, () => change({ layer })]))],
  ["O", "The next overlay", { o: () => cycle("overlay", OVERLAYS) }],
  ["C", "The next comparison", { c: () => cycle("compare", COMPARISONS) }],
  ["M", "Views, VOPs or the camera", { m: () => cycle("mode", MODES) }],
  ["+ −", "Zoom, or bring the camera closer", { "+": () => zoom(1), "=": () => zoom(1), "-": () => zoom(-1) }],
  [
    "W A S D",
    "Pan, or turn the camera",
    { w: () => move(0, -1), a: () => move(-1, 0), s: () => move(0, 1), d: () => move(1, 0) },
  ],
  [", .", "Move the wipe, or the camera along the rig", { ",": () => slide(-0.05), ".": () => slide(0.05) }],
  ["0", "Fit the picture, and reset the camera", { 0: () => change({ ...FITTED, ...POSE }) }],
  ["[ ]", "Zoom the timeline", { "[": () => zoomTimeline(0.5), "]": () => zoomTimeline(2) }],
  [
    "B, Esc",
    "Choose the block at the centre, or none",
    {
      b: () =>
        change({
          pickX: state.x * stream.tracks[state.track].width,
          pickY: state.y * stream.tracks[state.track].height,
        }),
      Escape: () => change({ pickX: -1, pickY: -1 }),
    },
  ],
  ["I, ?", "The stream's summary, or this list", { i: showSummary, "?": showKeys }],
];
const ACTIONS = new Map(KEYS.flatMap(([, , actions]) => Object.entries(actions)));

addEventListener("keydown", (event) => {
  const action = ACTIONS.get(event.key.length === 1 ? event.key.toLowerCase() : event.key);
  const isTaken = event.target.matches?.(
    event.key === " " ? "button, input, select" : "input:not([type=checkbox]), select",
  );
  if (!action || isTaken || dialog.open || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action(event);
});
// A control that was used with the pointer gives the keys back.
addEventListener(
  "click",
  ({ detail, target }) => detail && target.matches("button, [type=checkbox], [type=range]") && target.blur(),
);
byId("show-keys").onclick = showKeys;
byId("show-summary").onclick = showSummary;
byId("close-dialog").onclick = () => dialog.close();
