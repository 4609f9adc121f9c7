// Checked views of numpy arrays. The caller's references keep them alive.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <cassert>
#include <cstddef>
#include <cstdint>
#include <stdexcept>

#include "picture/plane.hpp"

namespace mvpenc {

inline void require(bool condition, const char* complaint) {
  if (!condition) throw std::invalid_argument(complaint);
}

inline Plane plane_of(nanobind::handle array) {
  constexpr size_t kLongestSide = size_t{1} << 16;
  const auto samples =
      nanobind::cast<nanobind::ndarray<const Sample, nanobind::ndim<2>, nanobind::c_contig>>(array, false);
  require(samples.size() > 0 && samples.shape(0) <= kLongestSide && samples.shape(1) <= kLongestSide,
          "a plane is empty or too large");
  require(samples.shape(0) % kUnitSize == 0 && samples.shape(1) % kUnitSize == 0,
          "a plane's sides must be multiples of 4");
  const auto width = static_cast<int>(samples.shape(1));
  return {{const_cast<Sample*>(samples.data()), width}, width, static_cast<int>(samples.shape(0))};
}

inline Plane plane_of(nanobind::handle array, int width, int height) {
  const Plane plane = plane_of(array);
  require(plane.width == width && plane.height == height, "a plane has the wrong size");
  return plane;
}

// A contiguous array of `Number`, as exactly `count` values of a type made of such numbers.
template <class Value, class Number = Value>
Value* values_of(nanobind::handle array, size_t count) {
  const auto numbers = nanobind::cast<nanobind::ndarray<const Number, nanobind::c_contig>>(array, false);
  require(numbers.size() * sizeof(Number) == count * sizeof(Value), "an array has the wrong size");
  assert(reinterpret_cast<uintptr_t>(numbers.data()) % alignof(Value) == 0);
  return reinterpret_cast<Value*>(const_cast<Number*>(numbers.data()));
}

inline size_t blocks_in(int width, int height, int block_width, int block_height) {
  require(block_width > 0 && block_height > 0 && block_width % kUnitSize == 0 && block_height % kUnitSize == 0 &&
              block_width <= kTreeSize && block_height <= kTreeSize,
          "a block's sides must be multiples of 4 up to 64");
  return static_cast<size_t>((width + block_width - 1) / block_width) * ((height + block_height - 1) / block_height);
}

inline size_t cells_in(int width, int height) {
  require(width % kCellSize == 0 && height % kCellSize == 0, "a picture's sides must be multiples of 8");
  return blocks_in(width, height, kCellSize, kCellSize);
}

template <class Value>
Value attribute(nanobind::handle object, const char* name) {
  return nanobind::cast<Value>(object.attr(name));
}

inline int attribute_within(nanobind::handle object, const char* name, int low, int high) {
  const int value = attribute<int>(object, name);
  require(value >= low && value <= high, name);
  return value;
}

}  // namespace mvpenc
