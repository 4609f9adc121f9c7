// The straight lines that can divide a block between two predictions.
#pragma once

#include <algorithm>
#include <array>
#include <cassert>
#include <cstdlib>

#include "picture/block.hpp"

namespace mvpenc {

// 16 normals, each with lines at 1/4, 1/2 and 3/4 of the way from the centre to the edge; then 8 through the centre.
// They are laid over the block as if it were square.
class Wedge {
 public:
  Wedge(int shape, int width, int height) {
    assert(is_within(shape, 0, kWedgeShapes - 1) && is_transform_side(width) && is_transform_side(height));
    constexpr std::array<int, 16> kCosines = {4, 4, 3, 2, 0, -2, -3, -4, -4, -4, -3, -2, 0, 2, 3, 4};
    const int longest = std::max(width, height);
    const int cosine = kCosines[shape % 16];
    const int sine = kCosines[(shape + 12) % 16];
    per_column_ = 2 * cosine * longest / width;
    per_row_ = 2 * sine * longest / height;
    const int offset = shape < 48 ? (shape / 16 + 1) * longest : 0;
    at_origin_ = (per_column_ * (1 - width) + per_row_ * (1 - height)) / 2 - offset;
    steepness_ = std::max(std::abs(per_column_), std::abs(per_row_));
  }

  // Positive on the second prediction's side, where it grows by about `steepness` per sample.
  int side(int x, int y) const { return at_origin_ + per_column_ * x + per_row_ * y; }
  int steepness() const { return steepness_; }

 private:
  int per_column_;
  int per_row_;
  int at_origin_;
  int steepness_;
};

}  // namespace mvpenc
