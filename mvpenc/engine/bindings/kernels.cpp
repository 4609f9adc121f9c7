// The vector kernels on their own, so that tests can compare each with a plain twin.
#include <nanobind/stl/tuple.h>

#include <bit>
#include <tuple>

#include "bindings/arrays.hpp"
#include "simd/distortion.hpp"
#include "simd/interpolate.hpp"
#include "transform/transform.hpp"

namespace nb = nanobind;

namespace mvpenc {
namespace {

Plane block_of(nb::handle array) {
  const Plane block = plane_of(array);
  require(std::max(block.width, block.height) <= kTreeSize, "a block's sides must be at most 64");
  return block;
}

void require_working_depth(int bit_depth) { require(bit_depth >= 10 && bit_depth <= 12, "bit depth out of range"); }

// SAD, SATD and squared error.
std::tuple<int, int, float> distortions(nb::handle first, nb::handle second, int bit_depth) {
  require_working_depth(bit_depth);
  const Plane a = block_of(first);
  const Plane b = plane_of(second, a.width, a.height);
  return {sad(a, b, a.width, a.height), satd(a, b, a.width, a.height, bit_depth - 10),
          squared_error(a, b, a.width, a.height)};
}

int64_t block_product(nb::handle first, nb::handle second) {
  const Plane a = block_of(first);
  return inner_product(a.data, plane_of(second, a.width, a.height).data, a.width * a.height);
}

// Fills `out`, which has one of the sizes that the engine uses, from (x, y) in 1/32 sample.
void interpolate_block(nb::handle reference, int x, int y, int bit_depth, nb::handle out) {
  require_working_depth(bit_depth);
  const Plane plane = plane_of(reference);
  const Plane block = block_of(out);
  const auto fills = [&]<int Width, int Height>() {
    if (block.width != Width || block.height != Height) return false;
    interpolate<Width, Height>(plane, x, y, (1 << bit_depth) - 1, block.data);
    return true;
  };
  require(fills.operator()<8, 4>() || fills.operator()<8, 8>() || fills.operator()<8, 20>() ||
              fills.operator()<16, 12>() || fills.operator()<16, 20>(),
          "no interpolator has this size");
}

// From `samples` to `coefficients`, or back. The types are numbered as in the enum.
void transform_block(nb::handle samples, nb::handle coefficients, int across, int down, int bit_depth, bool inverse) {
  require_working_depth(bit_depth);
  const Plane block = block_of(samples);
  require(std::has_single_bit(static_cast<unsigned>(block.width * block.height)), "sides must be powers of two");
  require(std::min(across, down) >= 0 && std::max(across, down) <= static_cast<int>(TransformType::kIdentity),
          "no such transform type");
  const TransformShape shape(block.width, block.height);
  const TransformTypes types = {static_cast<TransformType>(across), static_cast<TransformType>(down)};
  const Plane kept = plane_of(coefficients, shape.columns, shape.rows);
  Coefficients buffer{};
  if (inverse) {
    copy_block(kept, buffer.window(), shape.columns, shape.rows);
    inverse_transform(buffer, shape.columns, shape.rows, shape, types, bit_depth, block);
  } else {
    forward_transform(block, shape, types, bit_depth, buffer);
    copy_block(buffer.window(), kept, shape.columns, shape.rows);
  }
}

}  // namespace

void bind_kernels(nb::module_& module) {
  module.def("distortions", &distortions);
  module.def("block_product", &block_product);
  module.def("interpolate_block", &interpolate_block);
  module.def("transform_block", &transform_block);
}

}  // namespace mvpenc
