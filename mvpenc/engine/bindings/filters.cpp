// The loop filters. `setup` is the WienerInput of mvpenc/engine/wiener.py.
#include "bindings/arrays.hpp"
#include "filter/convolution.hpp"
#include "filter/wiener.hpp"

namespace nb = nanobind;

namespace mvpenc {
namespace {

WienerInput input_of(nb::handle setup, nb::handle enabled) {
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

void statistics(nb::handle setup, nb::handle enabled, nb::handle source, nb::handle out) {
  const WienerInput input = input_of(setup, enabled);
  const Plane original = plane_of(source, input.deblocked.width, input.deblocked.height);
  WienerStatistics& sums = *values_of<WienerStatistics, double>(out, 1);
  const nb::gil_scoped_release released;
  gather_wiener_statistics(input, original, sums);
}

void apply(nb::handle setup, nb::handle enabled, nb::handle filters, nb::handle out) {
  const WienerInput input = input_of(setup, enabled);
  const WienerFilters& taps = *values_of<WienerFilters, int16_t>(filters, 1);
  const Plane filtered = plane_of(out, input.deblocked.width, input.deblocked.height);
  const nb::gil_scoped_release released;
  apply_wiener(input, taps, filtered);
}

void convolve_layer(nb::handle in, nb::handle weights, bool is_last, int width, int height, nb::handle out) {
  require(width > 0 && height > 0, "a layer has no output");
  const auto* values = values_of<Channels, int16_t>(in, (size_t{2} + width) * (size_t{2} + height));
  const auto& taps = *values_of<ConvolutionWeights, int16_t>(weights, 1);
  auto* results = values_of<Channels, int16_t>(out, static_cast<size_t>(width) * height);
  const nb::gil_scoped_release released;
  convolve(values, taps, is_last, width, height, results);
}

}  // namespace

void bind_filters(nb::module_& module) {
  module.def("convolve", &convolve_layer);
  module.def("wiener_statistics", &statistics);
  module.def("wiener_apply", &apply);
}

}  // namespace mvpenc
