// Sixteen samples at a time. Kernels are written once over these types, which take one register with AVX2 and two
// elsewhere, with the same results.
#pragma once

#include <algorithm>
#include <bit>
#include <cassert>
#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>

#include "picture/plane.hpp"
#include "simd/bits.hpp"

#if defined(__AVX2__)
#include "simd/avx2.hpp"
#else
#include "simd/register_pair.hpp"
#endif

namespace mvpenc {

inline Lanes load(const void* from) { return load<Lanes>(from); }
inline Lanes splat(int value) { return Lanes{} + static_cast<int16_t>(value); }

// Every pair of lanes holds the two numbers at `pair`.
inline Lanes splat_pair(const int16_t* pair) { return bits_as<Lanes>(Sums{} + load<int32_t>(pair)); }

template <class Vector>
Vector lesser(Vector a, Vector b) {
  return a < b ? a : b;
}

template <class Vector>
Vector greater(Vector a, Vector b) {
  return a > b ? a : b;
}

template <class Vector>
Vector magnitude(Vector a) {
  return a < 0 ? -a : a;
}

inline Lanes clip(Lanes value, int low, int high) { return lesser(greater(value, splat(low)), splat(high)); }

constexpr int pick_low(int i) { return i / 8 * 8 + i % 8 / 2 + i % 2 * 16; }
constexpr int pick_high(int i) { return pick_low(i) + 4; }
constexpr int pick_middle_swapped(int i) { return i / 2 + i % 2 * 2; }

// Within each half of eight lanes: a0 b0 a1 b1 a2 b2 a3 b3, and a4 b4 ... a7 b7.
inline Lanes interleave_low(Lanes a, Lanes b) { return shuffle<pick_low>(a, b); }
inline Lanes interleave_high(Lanes a, Lanes b) { return shuffle<pick_high>(a, b); }

inline Lanes swap_middle_quarters(Lanes a) {
  return bits_as<Lanes>(shuffle<pick_middle_swapped>(bits_as<Quads>(a), bits_as<Quads>(a)));
}

inline Sums round_shift(Sums value, int shift) { return (value + (1 << (shift - 1))) >> shift; }

template <int Bit>
constexpr int pick_partner(int i) {
  return i ^ Bit;
}

// Each lane takes the value of the lane whose number differs in `Bit`.
template <int Bit, class Vector>
Vector partners(Vector a) {
  return shuffle<pick_partner<Bit>>(a, a);
}

#if defined(__AVX2__)
inline int total(Sums a) {
  a += partners<4>(a);
  a += partners<2>(a);
  return (a + partners<1>(a))[0];
}
#endif

inline float total(Floats a) { return ((a[0] + a[4]) + (a[2] + a[6])) + ((a[1] + a[5]) + (a[3] + a[7])); }

// Sixteen samples at (x, y) of a window: one row of 16, two of 8 or four of 4.
template <int Width>
struct Strip {
  static constexpr int kRows = 16 / Width;

  int x = 0;
  int y = 0;

  Lanes read(Window from) const {
    const Sample* first = from.row(y) + x;
    if constexpr (Width == 16) return load(first);
    if constexpr (Width == 8) return load_halves(first, first + from.stride);
    const auto row = [&](int i) { return load<int64_t>(first + i * from.stride); };
    return bits_as<Lanes>(Quads{row(0), row(1), row(2), row(3)});
  }

  void write(Window to, Lanes value) const {
    Sample* first = to.row(y) + x;
    if constexpr (Width == 16) {
      store(first, value);
    } else if constexpr (Width == 8) {
      using Half = int64_t __attribute__((vector_size(16)));
      const auto quads = bits_as<Quads>(value);
      store(first, Half{quads[0], quads[1]});
      store(first + to.stride, Half{quads[2], quads[3]});
    } else {
      for (int i = 0; i < 4; ++i) store(first + i * to.stride, bits_as<Quads>(value)[i]);
    }
  }
};

// Covers a block with the widest strips that fit. Its width is a multiple of 4, and its height of a strip's.
template <class Visit>
[[gnu::always_inline]] inline void for_each_strip(int width, int height, Visit visit) {
  assert(width > 0 && height > 0 && width % 4 == 0);
  assert(height % (16 / std::min(width & -width, 16)) == 0);
  const auto cover = [&]<int Width>(Strip<Width> strip) __attribute__((always_inline)) {
    for (strip.y = 0; strip.y < height; strip.y += Strip<Width>::kRows) {
      for (strip.x = 0; strip.x < width; strip.x += Width) visit(strip);
    }
  };
  if (width % 16 == 0) {
    cover(Strip<16>{});
  } else if (width % 8 == 0) {
    cover(Strip<8>{});
  } else {
    cover(Strip<4>{});
  }
}

inline void copy_block(Window from, Window to, int width, int height) {
  for_each_strip(width, height, [=](auto strip) { strip.write(to, strip.read(from)); });
}

}  // namespace mvpenc
