// Vectors of 32 bytes in one register, and what each operation means. register_pair.hpp gives the same results.
#pragma once

#include <immintrin.h>

#include <cstdint>

#include "simd/bits.hpp"
#include "simd/halves.hpp"

namespace mvpenc {

using Lanes = int16_t __attribute__((vector_size(32)));
using UnsignedLanes = uint16_t __attribute__((vector_size(32)));
using Sums = int32_t __attribute__((vector_size(32)));
using UnsignedSums = uint32_t __attribute__((vector_size(32)));
using Floats = float __attribute__((vector_size(32)));
using Quads = int64_t __attribute__((vector_size(32)));

// Each lane of `mask` is 0 or all ones.
template <class Vector>
[[gnu::always_inline]] inline Vector where(Sums mask, Vector chosen, Vector otherwise) {
  return mask ? chosen : otherwise;
}

// Lane i of the result is lane Pick(i) of a followed by b. Each half of it may draw on two of their four halves.
using half::shuffle;

constexpr int pick_alternate(int i) { return i + i % 2 * 16; }

// The low 16 bits of each sum, as even and odd lanes.
inline Lanes weave(Sums even, Sums odd) {
  return shuffle<pick_alternate>(bits_as<Lanes>(even), bits_as<Lanes>(bits_as<UnsignedSums>(odd) << 16));
}

// Sum i is a[2i] b[2i] + a[2i+1] b[2i+1].
inline Sums multiply_pairs(Lanes a, Lanes b) {
  return bits_as<Sums>(_mm256_madd_epi16(bits_as<__m256i>(a), bits_as<__m256i>(b)));
}

inline Sums add_pairs(Lanes a) { return multiply_pairs(a, Lanes{} + 1); }

// Undoes the order of interleave_low and interleave_high, saturating to 16 bits.
inline Lanes pack(Sums low, Sums high) {
  return bits_as<Lanes>(_mm256_packs_epi32(bits_as<__m256i>(low), bits_as<__m256i>(high)));
}

// (a * b + 2^14) >> 15: scales a by the fraction b / 32768.
inline Lanes scale(Lanes a, Lanes b) {
  return bits_as<Lanes>(_mm256_mulhrs_epi16(bits_as<__m256i>(a), bits_as<__m256i>(b)));
}

// Lane i of the result is lane `from[i] & 7` of `values`.
template <class Vector>
Vector permute(Vector values, Sums from) {
  return bits_as<Vector>(_mm256_permutevar8x32_epi32(bits_as<__m256i>(values), bits_as<__m256i>(from)));
}

inline bool is_zero(Lanes a) { return _mm256_testz_si256(bits_as<__m256i>(a), bits_as<__m256i>(a)) != 0; }

// Bit i is set if lane i is all ones.
inline unsigned bits_of(Sums truths) { return _mm256_movemask_ps(bits_as<__m256>(truths)); }

inline Floats to_floats(Sums a) { return __builtin_convertvector(a, Floats); }

// Towards zero. Each value must fit, since processors differ on those that do not.
[[gnu::always_inline]] inline Sums to_sums(Floats a) { return __builtin_convertvector(a, Sums); }
[[gnu::always_inline]] inline Sums to_sums(HalfLanes a) { return __builtin_convertvector(a, Sums); }

inline Lanes load_halves(const int16_t* low, const int16_t* high) {
  return bits_as<Lanes>(_mm256_set_m128i(load<__m128i>(high), load<__m128i>(low)));
}

}  // namespace mvpenc
