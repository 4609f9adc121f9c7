#include <vector>

#include "bindings/arrays.hpp"
#include "lookahead/alignment.hpp"

namespace nb = nanobind;

namespace mvpenc {
namespace {

void halve(nb::handle plane, nb::handle out) {
  const Plane from = plane_of(plane);
  const Plane to = plane_of(out);
  require(2 * to.width >= from.width && 2 * to.height >= from.height, "the half is too small");
  const nb::gil_scoped_release released;
  halve_plane(from, to);
}

void match(nb::handle current, nb::handle reference, int radius, int finest_step, int smoothness, int peak,
           nb::handle vectors) {
  const Plane plane = plane_of(current);
  const Plane other = plane_of(reference);
  auto* offsets = values_of<Offset, int32_t>(vectors, cells_in(plane.width, plane.height));
  require(finest_step > 0, "the finest step must be positive");
  const nb::gil_scoped_release released;
  match_cells(plane, other, {radius, finest_step, smoothness, peak}, offsets);
}

void compensate(nb::handle reference, nb::handle vectors, bool halved_x, bool halved_y, int peak, nb::handle out) {
  const Plane from = plane_of(reference);
  const Plane to = plane_of(out);
  const auto* offsets = values_of<Offset, int32_t>(vectors, cells_in(to.width << halved_x, to.height << halved_y));
  const nb::gil_scoped_release released;
  compensate_cells(from, offsets, halved_x, halved_y, peak, to);
}

void errors(nb::handle first, nb::handle second, int block_width, int block_height, nb::handle out) {
  const Plane a = plane_of(first);
  const Plane b = plane_of(second, a.width, a.height);
  auto* sums = values_of<float>(out, blocks_in(a.width, a.height, block_width, block_height));
  const nb::gil_scoped_release released;
  block_errors(a, b, block_width, block_height, sums);
}

void blend(nb::handle current, const nb::list& planes, const nb::list& weights, bool halved_x, bool halved_y,
           float tolerance, nb::handle out) {
  const Plane plane = plane_of(current);
  const Plane to = plane_of(out, plane.width, plane.height);
  const size_t cells = cells_in(plane.width << halved_x, plane.height << halved_y);
  require(planes.size() == weights.size(), "each plane needs its weights");
  std::vector<Aligned> others;
  others.reserve(planes.size());
  for (size_t i = 0; i < planes.size(); ++i)
    others.push_back({plane_of(planes[i], plane.width, plane.height), values_of<float>(weights[i], cells)});
  const nb::gil_scoped_release released;
  blend_aligned(plane, others, kCellSize >> halved_x, kCellSize >> halved_y, tolerance, to);
}

void inheritance(nb::handle current, const nb::list& predictions, nb::handle thresholds, int bit_depth,
                 nb::handle choices, nb::handle shares) {
  const Plane plane = plane_of(current);
  const size_t cells = cells_in(plane.width, plane.height);
  std::vector<Plane> planes;
  for (const nb::handle prediction : predictions) planes.push_back(plane_of(prediction, plane.width, plane.height));
  require(!planes.empty() && bit_depth >= 10 && bit_depth <= 12, "no prediction, or a bit depth out of range");
  const auto* given = values_of<float>(thresholds, cells);
  auto* chosen = values_of<int32_t>(choices, cells);
  auto* estimated = values_of<float>(shares, cells);
  const nb::gil_scoped_release released;
  estimate_inheritance(plane, planes, given, bit_depth - 10, chosen, estimated);
}

}  // namespace

void bind_lookahead(nb::module_& module) {
  module.def("halve_plane", &halve);
  module.def("match_cells", &match);
  module.def("compensate_cells", &compensate);
  module.def("block_errors", &errors);
  module.def("blend_aligned", &blend);
  module.def("estimate_inheritance", &inheritance);
}

}  // namespace mvpenc
