// Where tiles lie on the stage, and where a picture lies in its tile.

const GAP = 6; // CSS pixels, as in the style sheet

/** From a picture's samples to how it is meant to be seen, about its centre. */
function upright({ aspect, rotation, mirrored }) {
  return new DOMMatrix().rotate(rotation).scale(mirrored ? -aspect : aspect, 1);
}

function uprightSize(shape) {
  const { a, b, c, d } = upright(shape);
  const { width, height } = shape;
  return [Math.abs(a) * width + Math.abs(c) * height, Math.abs(b) * width + Math.abs(d) * height];
}

/** The grid that shows these pictures largest. A view's tracks share a column where that costs little. */
export function bestGrid(shapes, tracksPerView, width, height) {
  if (shapes.length < 2) return { columns: 1, rows: 1, width, height };
  const [across, down] = uprightSize(shapes[0]);
  const grids = shapes.map((_, index) => {
    const columns = index + 1;
    const rows = Math.ceil(shapes.length / columns);
    const scale = Math.min(((width + GAP) / columns - GAP) / across, ((height + GAP) / rows - GAP) / down);
    const byColumn = tracksPerView > 1 && rows % tracksPerView === 0 && rows * columns === shapes.length;
    const size = { width: Math.max(Math.floor(scale * across), 1), height: Math.max(Math.floor(scale * down), 1) };
    return { columns, rows, byColumn, worth: scale * (byColumn ? 1.1 : 1), ...size };
  });
  return grids.reduce((best, grid) => (grid.worth > best.worth ? grid : best));
}

/** The shorter and the longer side of a sample, in CSS pixels. */
export function sampleSides(shape, box, zoom) {
  const height = scaleOf(shape, box, zoom);
  return [Math.min(shape.aspect, 1) * height, Math.max(shape.aspect, 1) * height];
}

/** CSS pixels for each sample, down the stored picture. */
export function scaleOf(shape, box, zoom) {
  const [across, down] = uprightSize(shape);
  return zoom * Math.min(box.width / across, box.height / down);
}

/** From a picture's samples to its tile's CSS pixels. */
export function placement(shape, box, { zoom, x, y }) {
  return new DOMMatrix()
    .translate(box.width / 2, box.height / 2)
    .scale(scaleOf(shape, box, zoom))
    .multiply(upright(shape))
    .translate(-x * shape.width, -y * shape.height);
}

/** The samples that a tile shows. */
export function visibleWindow(shape, box, view) {
  const inverse = placement(shape, box, view).inverse();
  const corners = [0, box.width].flatMap((x) => [0, box.height].map((y) => inverse.transformPoint({ x, y })));
  const span = (axis, length) => {
    const start = Math.max(Math.floor(Math.min(...corners.map((corner) => corner[axis]))), 0);
    return [start, Math.min(Math.ceil(Math.max(...corners.map((corner) => corner[axis]))), length) - start];
  };
  const [x, width] = span("x", shape.width);
  const [y, height] = span("y", shape.height);
  return { x, y, width, height };
}
