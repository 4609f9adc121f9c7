// How far two blocks are apart. Sides are multiples of 4.
#pragma once

#include <cassert>
#include <cstdint>

#include "simd/lanes.hpp"

namespace mvpenc {

inline int sad(Window a, Window b, int width, int height) {
  Sums sum{};
  for_each_strip(width, height, [&](auto strip) { sum += add_pairs(magnitude(strip.read(a) - strip.read(b))); });
  return total(sum);
}

inline float squared_error(Window a, Window b, int width, int height) {
  Floats sum{};
  for_each_strip(width, height, [&](auto strip) {
    const Lanes difference = strip.read(a) - strip.read(b);
    sum += to_floats(multiply_pairs(difference, difference));
  });
  return total(sum);
}

inline void butterfly(Lanes& a, Lanes& b) {
  const Lanes sum = a + b;
  b = a - b;
  a = sum;
}

// One stage of a Hadamard transform between lanes.
template <int Bit>
Lanes butterfly_lanes(Lanes a) {
  constexpr Lanes kIndex = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  const Lanes negate = (kIndex & splat(Bit)) != 0;
  return partners<Bit>(a) + ((a ^ negate) - negate);
}

// Five of the six stages of the 8x8 Hadamard transform of a - b: the one between the halves of each vector is left.
// `excess` is the bits per sample over 10, which are dropped so that 16 bits hold the result.
inline std::array<Lanes, 4> hadamard_halves(Window a, Window b, int excess) {
  assert(is_working_depth(10 + excess));
  std::array<Lanes, 4> rows;
  for (int i = 0; i < 4; ++i) rows[i] = Strip<8>{0, 2 * i}.read(a) - Strip<8>{0, 2 * i}.read(b);
  if (excess != 0) {
    for (Lanes& row : rows) row = greater(row >> excess, splat(-1023));
  }
  butterfly(rows[0], rows[2]);
  butterfly(rows[1], rows[3]);
  for (int pair = 0; pair < 4; pair += 2) {
    butterfly(rows[pair], rows[pair + 1]);
    for (int stage = 0; stage < 3; ++stage) {
      const Lanes low = interleave_low(rows[pair], rows[pair + 1]);
      rows[pair + 1] = interleave_high(rows[pair], rows[pair + 1]);
      rows[pair] = low;
      butterfly(rows[pair], rows[pair + 1]);
    }
  }
  return rows;
}

// A quarter of the summed magnitudes of the Hadamard transform. The last stage is |p + q| + |p - q| = 2 max(|p|, |q|).
inline int satd_8x8(Window a, Window b, int excess) {
  Sums sum{};
  for (const Lanes row : hadamard_halves(a, b, excess)) {
    const Lanes size = magnitude(row);
    sum += add_pairs(greater(size, partners<8>(size)));
  }
  return (total(sum) >> 2) << excess;
}

// Half the summed magnitudes, which is the scale of satd_8x8.
inline int satd_4x4(Window a, Window b, int excess) {
  assert(is_working_depth(10 + excess));
  const Lanes difference = (Strip<4>{}.read(a) - Strip<4>{}.read(b)) >> excess;
  const Lanes transformed = butterfly_lanes<8>(butterfly_lanes<4>(butterfly_lanes<2>(butterfly_lanes<1>(difference))));
  return (total(add_pairs(magnitude(transformed))) >> 1) << excess;
}

inline int satd(Window a, Window b, int width, int height, int excess) {
  assert(is_on_grid(width, height, 4));
  int sum = 0;
  if (width % 8 == 0 && height % 8 == 0) {
    for_each_square({0, 0, width, height}, 8, [&](int x, int y) { sum += satd_8x8(a.at(x, y), b.at(x, y), excess); });
  } else {
    for_each_square({0, 0, width, height}, 4, [&](int x, int y) { sum += satd_4x4(a.at(x, y), b.at(x, y), excess); });
  }
  return sum;
}

// The exact inner product of `count` numbers of up to 13 bits, a multiple of 16.
inline int64_t inner_product(const int16_t* a, const int16_t* b, int count) {
  assert(count % 16 == 0);
  assert(all_within(a, count, -8191, 8191) && all_within(b, count, -8191, 8191));
  Sums high{};
  Sums low{};
  for (int start = 0; start < count; start += 128) {
    Sums sum{};
    for (int i = start; i < std::min(count, start + 128); i += 16) sum += multiply_pairs(load(a + i), load(b + i));
    high += sum >> 16;
    low += sum & 0xFFFF;
  }
  return int64_t{total(high)} * 65536 + total(low);
}

}  // namespace mvpenc
