#include "bindings/setups.hpp"

#include <algorithm>

#include "filter/deblock.hpp"

namespace nb = nanobind;

namespace mvpenc {

Planes planes_of(const PictureParameters& picture, nb::handle arrays) {
  require(nb::len(arrays) == static_cast<size_t>(picture.planes), "a picture has the wrong number of planes");
  Planes planes;
  for (int plane = 0; plane < picture.planes; ++plane) {
    const Rect size = picture.in_plane(plane, {0, 0, picture.width, picture.height});
    planes[plane] = plane_of(arrays[plane], size.width, size.height);
  }
  return planes;
}

PictureParameters parameters_of(nb::handle setup) {
  PictureParameters picture;
  const nb::object shape = setup.attr("shape");
  picture.width = attribute<int>(shape, "width");
  picture.height = attribute<int>(shape, "height");
  picture.planes = attribute<int>(shape, "planes") == 1 ? 1 : 3;
  picture.chroma_shift_x = attribute_within(shape, "shift_x", 0, 1);
  picture.chroma_shift_y = attribute_within(shape, "shift_y", 0, 1);
  picture.bit_depth = attribute_within(shape, "bit_depth", 10, 12);
  picture.tools = attribute<uint32_t>(setup, "tools");
  picture.qp = attribute_within(setup, "qp", 0, kMaxQp);
  picture.chroma_qp_offset = attribute_within(setup, "chroma_qp_offset", -kMaxQp, kMaxQp);
  picture.qp_group_log2 = attribute_within(setup, "qp_group_log2", 0, 6);
  picture.split_depth = attribute_within(setup, "split_depth", 0, 4);
  if (picture.uses(Tool::kSigns)) picture.sign_network = values_of<SignNetwork, int16_t>(setup.attr("sign_network"), 1);
  const size_t cells = cells_in(picture.width, picture.height);
  for (const nb::handle reference : setup.attr("references")) {
    const bool is_residual = attribute<bool>(reference, "is_residual");
    picture.references.push_back({planes_of(picture, reference.attr("planes")),
                                  attribute_within(reference, "distance", -1024, 1024), is_residual});
    if (is_residual) picture.preview = planes_of(picture, setup.attr("preview"));
  }
  for (const nb::handle hint : setup.attr("hints"))
    picture.hints.push_back(values_of<MotionRecord, int32_t>(hint, cells));
  require(picture.reference_count() <= kMaxReferences && picture.hint_count() <= kMaxHints,
          "too many references or hints");
  return picture;
}

WienerInput wiener_input_of(nb::handle setup, nb::handle enabled) {
  const Plane plane = plane_of(setup.attr("deblocked"));
  const nb::object luma = setup.attr("luma");
  WienerInput input = {.deblocked = plane,
                       .unfiltered = plane_of(setup.attr("unfiltered"), plane.width, plane.height),
                       .luma = luma.is_none() ? Plane{} : plane_of(luma, plane.width, plane.height),
                       .bit_depth = attribute<int>(setup, "bit_depth"),
                       .clip = attribute<int>(setup, "clip"),
                       .tree_width = attribute<int>(setup, "tree_width"),
                       .tree_height = attribute<int>(setup, "tree_height"),
                       .enabled = nullptr};
  require(input.bit_depth >= 10 && input.bit_depth <= 12 && input.clip >= 0 && input.clip < 4096,
          "bit depth or clip out of range");
  input.enabled =
      values_of<uint8_t, bool>(enabled, blocks_in(plane.width, plane.height, input.tree_width, input.tree_height));
  return input;
}

Outputs::Outputs(const PictureParameters& picture, nb::handle result)
    : state(picture, planes_of(picture, result.attr("deblocked"))),
      contexts(*values_of<Contexts, uint16_t>(result.attr("contexts"), 1)),
      unfiltered_(planes_of(picture, result.attr("unfiltered"))),
      motion_(values_of<MotionRecord, int32_t>(result.attr("motion"), cells_in(picture.width, picture.height))) {
  if (nb::len(nb::object(result.attr("units"))) == 0) return;
  units_ = values_of<UnitRecord, uint8_t>(result.attr("units"), 4 * cells_in(picture.width, picture.height));
  state.predicted_luma = plane_of(result.attr("predicted_luma"), picture.width, picture.height);
}

void Outputs::finish() {
  for (int plane = 0; plane < state.planes; ++plane) {
    const Plane& kept = unfiltered_[plane];
    if (kept.data != state.picture[plane].data)
      std::copy_n(state.picture[plane].data, kept.stride * kept.height, kept.data);
  }
  deblock(state);
  write_motion(state, motion_);
  if (units_ != nullptr) write_units(state, units_);
}

}  // namespace mvpenc
