// A block as 8x8 equal bins, over which all wedge shapes can be compared at once.
#pragma once

#include <array>

#include "predict/wedge.hpp"
#include "simd/lanes.hpp"

namespace mvpenc {

using Bins = std::array<int16_t, 64>;

// Four times each bin's mean, at 10 bits. `rows_of(x, y)` gives a function from a row's number to that cell's values.
template <class RowsOf>
Bins binned(const Rect& rect, int excess, RowsOf rows_of) {
  const int bin_width = rect.width / 8;
  const int bin_height = rect.height / 8;
  std::array<int, 64> sums{};
  for_each_square(rect, kCellSize, [&](int x, int y) {
    const auto values = rows_of(x, y);
    for (int top = 0; top < kCellSize; top += bin_height) {
      HalfLanes sum{};
      for (int row = top; row < top + bin_height; ++row) sum += values(row);
      int* bins = &sums[((y - rect.y + top) >> log2_of(bin_height)) * 8 + ((x - rect.x) >> log2_of(bin_width))];
      for (int i = 0; i < kCellSize; ++i) bins[i >> log2_of(bin_width)] += sum[i];
    }
  });
  Bins bins;
  for (int i = 0; i < 64; ++i) bins[i] = static_cast<int16_t>(4 * sums[i] >> (rect.log2_area() - 6 + excess));
  return bins;
}

// How many quarters of each bin lie on each wedge's second side.
inline const auto kWedgeBins = [] {
  std::array<Bins, kWedgeShapes> shares{};
  for (int shape = 0; shape < kWedgeShapes; ++shape) {
    const Wedge wedge(shape, 16, 16);
    for_each_square({0, 0, 16, 16}, 1,
                    [&](int x, int y) { shares[shape][y / 2 * 8 + x / 2] += wedge.side(x, y) > 0 ? 1 : 0; });
  }
  return shares;
}();

// Both count each quarter of a bin.
inline int second_side_sum(const Bins& bins, int shape) {
  Sums sum{};
  for (int i = 0; i < 64; i += 16) sum += multiply_pairs(load(&bins[i]), load(&kWedgeBins[shape][i]));
  return total(sum);
}

inline int whole_sum(const Bins& bins) {
  Sums sum{};
  for (int i = 0; i < 64; i += 16) sum += add_pairs(load(&bins[i]));
  return 4 * total(sum);
}

}  // namespace mvpenc
