// The integer matrix product that every transform is made of, and transposition.
#pragma once

#include <array>
#include <cassert>

#include "simd/lanes.hpp"

namespace mvpenc {

struct MatrixView {
  const int16_t* data;
  ptrdiff_t stride;
};

// out = (a b + half) >> shift, saturated to 16 bits. `rows` and `columns` are multiples of 4, `inner` is even and at
// most 64. Rows of b are read 8 numbers at a time, whatever `columns` is.
inline void multiply_matrices(MatrixView a, MatrixView b, Window out, int rows, int inner, int columns, int shift) {
  assert(is_on_grid(rows, columns, 4) && inner % 2 == 0 && is_within(inner, 0, 64));
  assert(is_within(shift, 1, 30));
  std::array<Lanes, 32> pairs;  // rows 2k and 2k + 1 of b, interleaved
  for (int column = 0; column < columns; column += 8) {
    for (int k = 0; k < inner; k += 2) {
      const int16_t* from = b.data + k * b.stride + column;
      const Lanes both = swap_middle_quarters(load_halves(from, from + b.stride));
      pairs[k / 2] = interleave_low(both, partners<4>(both));
    }
    for (int row = 0; row < rows; row += 4) {
      std::array<Sums, 4> sums{};
      for (int k = 0; k < inner; k += 2) {
        for (int i = 0; i < 4; ++i)
          sums[i] += multiply_pairs(splat_pair(a.data + (row + i) * a.stride + k), pairs[k / 2]);
      }
      const Lanes upper = pack(round_shift(sums[0], shift), round_shift(sums[1], shift));
      const Lanes lower = pack(round_shift(sums[2], shift), round_shift(sums[3], shift));
      if (columns - column >= 8) {
        Strip<8>{column, row}.write(out, swap_middle_quarters(upper));
        Strip<8>{column, row + 2}.write(out, swap_middle_quarters(lower));
      } else {
        for (int i = 0; i < 4; ++i) store(out.row(row + i) + column, bits_as<Quads>(i < 2 ? upper : lower)[i % 2]);
      }
    }
  }
}

constexpr int pick_transposed(int i) { return i % 4 * 4 + i / 4; }

// `width` and `height` are those of `from`.
inline void transpose(Window from, Window to, int width, int height) {
  assert(is_on_grid(width, height, 4) && from.data != to.data);
  for_each_square({0, 0, width, height}, 4, [&](int x, int y) {
    const Lanes square = Strip<4>{x, y}.read(from);
    Strip<4>{y, x}.write(to, shuffle<pick_transposed>(square, square));
  });
}

}  // namespace mvpenc
