// Sixteen samples at a time. Kernels are written once over these types; the few operations that compilers do not
// find by themselves have an AVX2 form and a portable one with the same result.
#pragma once

#include <algorithm>
#include <bit>
#include <cassert>
#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>

#if defined(__AVX2__)
#include <immintrin.h>
#endif

#include "picture/plane.hpp"

namespace mvpenc {

static_assert(std::endian::native == std::endian::little, "pairs of lanes are read as wider ones");

using Lanes = int16_t __attribute__((vector_size(32)));
using HalfLanes = int16_t __attribute__((vector_size(16)));
using Sums = int32_t __attribute__((vector_size(32)));
using UnsignedSums = uint32_t __attribute__((vector_size(32)));
using Floats = float __attribute__((vector_size(32)));
using Quads = int64_t __attribute__((vector_size(32)));

template <class To, class From>
To bits_as(From value) {
  return __builtin_bit_cast(To, value);
}

template <class Value = Lanes>
Value load(const void* from) {
  Value value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

template <class Value>
void store(void* to, Value value) {
  std::memcpy(to, &value, sizeof value);
}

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

// Lane i of the result is lane Pick(i) of a followed by b.
template <int (*Pick)(int), class Vector>
Vector shuffle(Vector a, Vector b) {
  return [&]<int... Lane>(std::integer_sequence<int, Lane...>) {
#if __has_builtin(__builtin_shufflevector)
    return __builtin_shufflevector(a, b, Pick(Lane)...);
#else
    return __builtin_shuffle(a, b, Vector{Pick(Lane)...});
#endif
  }(std::make_integer_sequence<int, sizeof(Vector) / sizeof(a[0])>{});
}

constexpr int pick_low(int i) { return i / 8 * 8 + i % 8 / 2 + i % 2 * 16; }
constexpr int pick_high(int i) { return pick_low(i) + 4; }
constexpr int pick_middle_swapped(int i) { return i / 2 + i % 2 * 2; }
constexpr int pick_alternate(int i) { return i + i % 2 * 16; }

// Within each half of eight lanes: a0 b0 a1 b1 a2 b2 a3 b3, and a4 b4 ... a7 b7.
inline Lanes interleave_low(Lanes a, Lanes b) { return shuffle<pick_low>(a, b); }
inline Lanes interleave_high(Lanes a, Lanes b) { return shuffle<pick_high>(a, b); }

inline Lanes swap_middle_quarters(Lanes a) {
  return bits_as<Lanes>(shuffle<pick_middle_swapped>(bits_as<Quads>(a), bits_as<Quads>(a)));
}

// The low 16 bits of each sum, as even and odd lanes.
inline Lanes weave(Sums even, Sums odd) {
  return shuffle<pick_alternate>(bits_as<Lanes>(even), bits_as<Lanes>(bits_as<UnsignedSums>(odd) << 16));
}

// Sum i is a[2i] b[2i] + a[2i+1] b[2i+1].
inline Sums multiply_pairs(Lanes a, Lanes b) {
#if defined(__AVX2__)
  return bits_as<Sums>(_mm256_madd_epi16(bits_as<__m256i>(a), bits_as<__m256i>(b)));
#else
  const auto even = [](Lanes v) { return bits_as<Sums>(bits_as<UnsignedSums>(v) << 16) >> 16; };
  return even(a) * even(b) + (bits_as<Sums>(a) >> 16) * (bits_as<Sums>(b) >> 16);
#endif
}

// Undoes the order of interleave_low and interleave_high, saturating to 16 bits.
inline Lanes pack(Sums low, Sums high) {
#if defined(__AVX2__)
  return bits_as<Lanes>(_mm256_packs_epi32(bits_as<__m256i>(low), bits_as<__m256i>(high)));
#else
  Lanes packed{};
  for (int i = 0; i < 8; ++i) {
    packed[i / 4 * 8 + i % 4] = static_cast<int16_t>(std::clamp(low[i], -32768, 32767));
    packed[i / 4 * 8 + i % 4 + 4] = static_cast<int16_t>(std::clamp(high[i], -32768, 32767));
  }
  return packed;
#endif
}

// (a * b + 2^14) >> 15: scales a by the fraction b / 32768.
inline Lanes scale(Lanes a, Lanes b) {
#if defined(__AVX2__)
  return bits_as<Lanes>(_mm256_mulhrs_epi16(bits_as<__m256i>(a), bits_as<__m256i>(b)));
#else
  for (int i = 0; i < 16; ++i) a[i] = static_cast<int16_t>((a[i] * b[i] + (1 << 14)) >> 15);
  return a;
#endif
}

// Lane i of the result is lane `from[i] & 7` of `values`.
template <class Vector>
Vector permute(Vector values, Sums from) {
#if defined(__AVX2__)
  return bits_as<Vector>(_mm256_permutevar8x32_epi32(bits_as<__m256i>(values), bits_as<__m256i>(from)));
#else
  Vector result{};
  for (int i = 0; i < 8; ++i) result[i] = values[from[i] & 7];
  return result;
#endif
}

inline bool is_zero(Lanes a) {
#if defined(__AVX2__)
  return _mm256_testz_si256(bits_as<__m256i>(a), bits_as<__m256i>(a)) != 0;
#else
  const auto quads = bits_as<Quads>(a);
  return (quads[0] | quads[1] | quads[2] | quads[3]) == 0;
#endif
}

inline Sums round_shift(Sums value, int shift) { return (value + (1 << (shift - 1))) >> shift; }
inline Sums add_pairs(Lanes a) { return multiply_pairs(a, splat(1)); }
inline Floats to_floats(Sums a) { return __builtin_convertvector(a, Floats); }

template <int Bit>
constexpr int pick_partner(int i) {
  return i ^ Bit;
}

// Each lane takes the value of the lane whose number differs in `Bit`.
template <int Bit, class Vector>
Vector partners(Vector a) {
  return shuffle<pick_partner<Bit>>(a, a);
}

inline int total(Sums a) {
  a += partners<4>(a);
  a += partners<2>(a);
  return (a + partners<1>(a))[0];
}

inline float total(Floats a) { return ((a[0] + a[4]) + (a[2] + a[6])) + ((a[1] + a[5]) + (a[3] + a[7])); }

inline Lanes load_halves(const Sample* low, const Sample* high) {
#if defined(__AVX2__)
  return bits_as<Lanes>(_mm256_set_m128i(load<__m128i>(high), load<__m128i>(low)));
#else
  return bits_as<Lanes>(
      Quads{load<int64_t>(low), load<int64_t>(low + 4), load<int64_t>(high), load<int64_t>(high + 4)});
#endif
}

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
