// The loop filters. `setup` is the WienerInput of mvpenc/engine/wiener.py.
#include "bindings/setups.hpp"
#include "filter/convolution.hpp"
#include "filter/wiener.hpp"
#include "transform/transform.hpp"

namespace nb = nanobind;

namespace mvpenc {
namespace {

void apply(nb::handle setup, nb::handle enabled, nb::handle filters, nb::handle out) {
  const WienerInput input = wiener_input_of(setup, enabled);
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

int64_t checked_sixth_power(int exponent) {
  require(exponent >= -6 && exponent <= kMaxSixthPower, "the exponent is out of range");
  return sixth_power(exponent);
}

}  // namespace

void bind_filters(nb::module_& module) {
  module.def("convolve", &convolve_layer);
  module.def("sixth_power", &checked_sixth_power);
  module.def("wiener_apply", &apply);
}

}  // namespace mvpenc
