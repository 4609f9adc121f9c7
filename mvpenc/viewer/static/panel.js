// The side panel, and the line that says what exactly is on the stage.

import { arrived, onArrival } from "./arrivals.js";
import { button, byId, element, facts, grouped, swatch } from "./dom.js";
import { blockAt, valueText } from "./painting.js";
import { chosenTile } from "./stage.js";
import { change, jump, state, stream, trackName, watch } from "./state.js";
import { episodeAt } from "./timeline.js";

const paragraph = (text, className = "dim") => element("p", { className }, text);
const link = (text, onclick) => button(text, onclick, { className: "link" });

/** A section with nothing in it is hidden. */
function fill(id, title, ...children) {
  const present = children.filter(Boolean);
  byId(id).hidden = !present.length;
  byId(id).replaceChildren(element("h2", {}, title), ...present);
}

function ramp(stops, ends) {
  const bar = element("div", { className: "ramp" });
  bar.style.background = `linear-gradient(to right, ${stops.join()})`;
  return element("div", {}, bar, element("div", { className: "ends" }, ...ends.map((end) => element("span", {}, end))));
}

function referenceLink({ text, target }) {
  return target ? link(text, () => jump(target)) : element("span", {}, `${text} (hidden)`);
}

/** What the track's tags have done to the stored picture. */
function shownAs({ aspect, mirrored, rotation }) {
  const widened = aspect !== 1 && `${Number(aspect.toFixed(3))}× as wide`;
  return [widened, mirrored && "mirrored", rotation && `turned by ${rotation}°`].filter(Boolean).join(", ");
}

function showPicture() {
  const tile = chosenTile();
  if (!tile) return fill("picture", "Picture");
  const { coded } = tile;
  const others = state.layer === 3 ? (coded?.layers.filter((layer) => layer !== coded.layer) ?? []) : [];
  const episode = episodeAt(arrived.shown.frame);
  const rows = facts([
    ["View", trackName(tile.track)],
    ["Format", stream.tracks[tile.track].format],
    shownAs(tile) && ["Shown", shownAs(tile)],
    tile.title ? ["Plane", tile.title] : ["Frame", `${tile.frame}, in GOP ${arrived.shown.gop}`],
    typeof tile.seconds === "number" && ["Time", `${tile.seconds.toFixed(4)} s`],
    episode && ["Episode", episode],
    coded && ["Coded", `${coded.type} picture of layer ${coded.layer}`],
    coded && ["Size", `${grouped(coded.bytes)} bytes at QP ${coded.qp}`],
    coded?.references.length && [
      "Refers to",
      element("div", { className: "list" }, ...coded.references.map(referenceLink)),
    ],
    ...others.map((layer) => ["Also", link(`its picture in layer ${layer}`, () => change({ coded: layer }))]),
  ]);
  const isPlain = coded === undefined && !state.playing && state.pickX < 0;
  fill(
    "picture",
    "Picture",
    rows,
    coded === null && paragraph("No blocks are coded for this picture in this layer."),
    isPlain && paragraph("Click a block to examine it. Scroll to zoom, and double-click to see one picture alone."),
  );
}

function showLegend() {
  const tile = chosenTile();
  const { tiles } = arrived.shown;
  const ofView = tiles.filter((each) => stream.tracks[each.track]?.view === stream.tracks[state.track].view);
  const sketch = tile?.coded?.sketch;
  const depth = [...ofView, ...tiles].find((each) => each?.span && !each.isDifference);
  const full = `${stream.fullDifference}/255 of the range`;
  fill(
    "legend",
    sketch?.title ?? "Colours",
    ...(sketch?.legend.map(([colour, text]) => swatch(colour, text)) ?? []),
    tile?.isDifference && ramp(stream.colours.heat, ["no difference", full]),
    depth && ramp(stream.colours.nearness, [depth.span[0], trackName(depth.track), depth.span[1]]),
  );
}

function showBlock() {
  const coded = chosenTile()?.coded;
  const at = coded ? blockAt(coded, state.pickX, state.pickY) : -1;
  if (at < 0) return fill("block", "Block");
  const block = Object.fromEntries(Object.entries(coded.blocks).map(([name, column]) => [name, column[at]]));
  const references = [0, 1].filter((side) => block[`ref${side}`] >= 0);
  const rows = facts([
    ["Place", `${block.width}×${block.height} at ${block.x}, ${block.y}`],
    ["Mode", coded.modes[block.mode] + (block.lrma_form >= 0 ? `, ${coded.forms[block.lrma_form]}` : "")],
    ["QP", `${block.qp}`],
    ["Bits", `${block.bits}`],
    ...references.flatMap((side) => [
      ["Reference", referenceLink(coded.references[block[`ref${side}`]])],
      ["Vector", `${block[`mv${side}_x`]}, ${block[`mv${side}_y`]}`],
    ]),
  ]);
  fill("block", "Block", rows);
}

function showSample() {
  const { pointed } = arrived;
  if (!pointed?.width || !pointed.height) return fill("sample", "Sample");
  const values = (planes) =>
    Object.entries(planes)
      .map(([name, [value]]) => `${name === "value" ? "" : name} ${valueText(value)}`)
      .join(", ");
  const distance = pointed.distances?.[0];
  const rows = facts([
    ["Place", `${pointed.x}, ${pointed.y} in ${trackName(pointed.track)}`],
    ["Value", values(pointed.planes)],
    pointed.capture && ["Capture", values(pointed.capture)],
    distance !== undefined && ["Distance", distance === "nan" ? "no reading" : valueText(distance)],
  ]);
  fill("sample", "Sample", rows);
}

function statusText() {
  const { shown, playback, doing } = arrived;
  if (doing) return shown.isPreview ? `Layer ${shown.layer} preview of frame ${shown.frame} · ${doing}` : doing;
  if (shown.isLost) return `Frame ${shown.frame} is lost`;
  if (!shown.layer) return "frame" in shown ? `The VOPs of GOP ${shown.gop}` : "";
  const what = `Frame ${shown.frame} · layer ${shown.layer}`;
  if (!state.playing) return what;
  const size = shown.shrink > 1 ? ` at 1/${shown.shrink} size` : "";
  const lacksOverlay = state.overlay && state.mode === "views" && !shown.tiles.some((tile) => "coded" in tile);
  return `${what} · JPEG${size} · ${playback.dropped} dropped${lacksOverlay ? " · pause for the overlay" : ""}`;
}

function showStatus() {
  const { shown, error, doing } = arrived;
  const isEmpty = "frame" in shown && !shown.tiles.length;
  const absence = shown.isLost ? `Frame ${shown.frame} is lost to damage.` : "This track has no VOPs here.";
  const notice = error || (isEmpty ? absence : "") || (shown.tiles.length ? "" : doing);
  Object.assign(byId("notice"), {
    textContent: notice,
    hidden: !notice,
    className: error || shown.isLost ? "bad" : "",
  });
  Object.assign(byId("status"), { textContent: statusText(), className: doing ? "warning" : "dim" });
  Object.assign(byId("stage").dataset, { frame: shown.frame ?? "", layer: shown.layer ?? "" });
  byId("stage").ariaBusy = Boolean(doing);
}

function showShown() {
  showPicture();
  showLegend();
  showBlock();
}

onArrival(["shown"], showShown);
watch(["track", "vop", "pickX", "pickY"], showShown);
onArrival(["pointed"], showSample);
onArrival(["shown", "doing", "error"], showStatus);
onArrival(["timeline"], () => {
  fill("damage", "Damage", ...arrived.timeline.damage.map((line) => paragraph(line, "bad")));
  fill("notes", `Against ${stream.against}`, ...arrived.timeline.notes.map((line) => paragraph(line)));
});
showStatus();
