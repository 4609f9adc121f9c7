// The conversions of mvpenc/engine/eight_bit.py.
#include "bindings/arrays.hpp"
#include "convert/bytes.hpp"

namespace nb = nanobind;

namespace mvpenc {
namespace {

template <class Value>
std::span<Value> span_of(nb::handle array, size_t count) {
  return {values_of<Value>(array, count), count};
}

void widen(nb::handle bytes, size_t count, nb::handle out) {
  const auto from = span_of<uint8_t>(bytes, count);
  const auto to = span_of<Sample>(out, count);
  const nb::gil_scoped_release released;
  widen_bytes(from, to);
}

void narrow(nb::handle samples, int width, int height, nb::handle out) {
  const Plane plane = plane_of(samples);
  require(is_within(width, 1, plane.width) && is_within(height, 1, plane.height), "the plane is too small");
  const auto to = span_of<uint8_t>(out, static_cast<size_t>(width) * height);
  const nb::gil_scoped_release released;
  narrow_to_bytes(plane, width, to);
}

nb::tuple compare(nb::handle first, nb::handle second, size_t count) {
  const auto a = span_of<uint8_t>(first, count);
  const auto b = span_of<uint8_t>(second, count);
  ByteErrors errors;
  {
    const nb::gil_scoped_release released;
    errors = compare_bytes(a, b);
  }
  return nb::make_tuple(errors.squared, errors.largest);
}

}  // namespace

void bind_convert(nb::module_& module) {
  module.def("widen_bytes", &widen);
  module.def("narrow_to_bytes", &narrow);
  module.def("compare_bytes", &compare);
}

}  // namespace mvpenc
