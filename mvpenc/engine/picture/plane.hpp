// Views of samples that someone else owns, and rectangles in them.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>

namespace mvpenc {

using Sample = int16_t;  // 10 or 12 bits, whatever the source has

constexpr int kTreeSize = 64;  // a picture is cut into coding trees of this side
constexpr int kCellSize = 8;   // the smallest block, and the grid that motion is kept on
constexpr int kUnitSize = 4;   // the smallest transform

constexpr int log2_of(int size) { return static_cast<int>(std::bit_width(static_cast<unsigned>(size))) - 1; }

struct Rect {
  int x = 0;
  int y = 0;
  int width = 0;
  int height = 0;

  int right() const { return x + width; }
  int bottom() const { return y + height; }
  int centre_x() const { return x + width / 2; }
  int centre_y() const { return y + height / 2; }
  int area() const { return width * height; }
  int log2_area() const { return log2_of(area()); }
};

// Samples from some top left corner on.
struct Window {
  Sample* data = nullptr;
  ptrdiff_t stride = 0;

  Sample* row(int y) const { return data + y * stride; }
  Window at(int x, int y) const { return {row(y) + x, stride}; }
  Window at(const Rect& rect) const { return at(rect.x, rect.y); }
};

struct Plane : Window {
  int width = 0;
  int height = 0;
  int margin = 0;  // how far its edges are already repeated outside it
};

using Planes = std::array<Plane, 3>;
using CellSamples = std::array<Sample, size_t{kCellSize} * kCellSize>;

// Room for one plane of the largest block. It starts out undefined, because clearing it would cost more than using it.
struct BlockBuffer {
  alignas(32) std::array<Sample, size_t{kTreeSize} * kTreeSize> samples;

  Window window() { return {samples.data(), kTreeSize}; }
};

// What kernels assert of their arguments.
constexpr bool is_within(int64_t value, int64_t low, int64_t high) { return value >= low && value <= high; }
constexpr bool is_on_grid(int x, int y, int step) { return x % step == 0 && y % step == 0; }
constexpr bool is_working_depth(int bit_depth) { return is_within(bit_depth, 10, 12); }

constexpr bool is_transform_side(int side) {
  return is_within(side, kUnitSize, kTreeSize) && std::has_single_bit(static_cast<unsigned>(side));
}

inline bool all_within(const int16_t* values, int count, int low, int high) {
  return std::all_of(values, values + count, [&](int16_t value) { return is_within(value, low, high); });
}

// Calls visit(x, y) for each `step` x `step` square of a rectangle, row by row.
template <class Visit>
void for_each_square(const Rect& rect, int step, Visit visit) {
  for (int y = rect.y; y < rect.bottom(); y += step) {
    for (int x = rect.x; x < rect.right(); x += step) visit(x, y);
  }
}

}  // namespace mvpenc
