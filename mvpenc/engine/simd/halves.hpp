// Vectors of 16 bytes. The operations that compilers do not find by themselves have a NEON form and a plain one.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <utility>

#if defined(__aarch64__)
#include <arm_neon.h>
#elif defined(__SSSE3__)
#include <immintrin.h>
#endif

#include "simd/bits.hpp"

namespace mvpenc {

using HalfLanes = int16_t __attribute__((vector_size(16)));
using HalfUnsignedLanes = uint16_t __attribute__((vector_size(16)));
using HalfSums = int32_t __attribute__((vector_size(16)));
using HalfUnsignedSums = uint32_t __attribute__((vector_size(16)));
using HalfFloats = float __attribute__((vector_size(16)));
using HalfQuads = int64_t __attribute__((vector_size(16)));

// Each is half of its namesake in avx2.hpp.
namespace half {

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

#if defined(__aarch64__)

inline HalfLanes weave(HalfSums even, HalfSums odd) {
  return vtrn1q_s16(vreinterpretq_s16_s32(even), vreinterpretq_s16_s32(odd));
}

inline HalfSums multiply_pairs(HalfLanes a, HalfLanes b) {
  return vpaddq_s32(vmull_s16(vget_low_s16(a), vget_low_s16(b)), vmull_high_s16(a, b));
}

inline HalfSums add_pairs(HalfLanes a) { return vpaddlq_s16(a); }
inline HalfLanes pack(HalfSums low, HalfSums high) { return vqmovn_high_s32(vqmovn_s32(low), high); }

// vqrdmulhq_s16 would saturate the square of -32768, which wraps elsewhere.
inline HalfLanes scale(HalfLanes a, HalfLanes b) {
  return vrshrn_high_n_s32(vrshrn_n_s32(vmull_s16(vget_low_s16(a), vget_low_s16(b)), 15), vmull_high_s16(a, b), 15);
}

inline HalfSums permute(HalfSums low, HalfSums high, HalfSums from) {
  const uint8x16x2_t table = {{vreinterpretq_u8_s32(low), vreinterpretq_u8_s32(high)}};
  const HalfSums bytes = (from & 7) * 0x04040404 + 0x03020100;
  return vreinterpretq_s32_u8(vqtbl2q_u8(table, vreinterpretq_u8_s32(bytes)));
}

inline int total(HalfSums a) { return vaddvq_s32(a); }
inline HalfSums widen_low(HalfLanes a) { return vmovl_s16(vget_low_s16(a)); }
inline HalfSums widen_high(HalfLanes a) { return vmovl_high_s16(a); }

#else

inline HalfSums even_lanes(HalfLanes a) { return bits_as<HalfSums>(bits_as<HalfUnsignedSums>(a) << 16) >> 16; }
inline HalfSums odd_lanes(HalfLanes a) { return bits_as<HalfSums>(a) >> 16; }

inline HalfLanes weave(HalfSums even, HalfSums odd) {
  return bits_as<HalfLanes>((bits_as<HalfUnsignedSums>(even) & 0xFFFF) | bits_as<HalfUnsignedSums>(odd) << 16);
}

inline HalfSums multiply_pairs(HalfLanes a, HalfLanes b) {
  return even_lanes(a) * even_lanes(b) + odd_lanes(a) * odd_lanes(b);
}

inline HalfSums add_pairs(HalfLanes a) { return even_lanes(a) + odd_lanes(a); }

inline HalfLanes pack(HalfSums low, HalfSums high) {
  HalfLanes packed{};
  for (int i = 0; i < 4; ++i) {
    packed[i] = static_cast<int16_t>(std::clamp<int>(low[i], -32768, 32767));
    packed[i + 4] = static_cast<int16_t>(std::clamp<int>(high[i], -32768, 32767));
  }
  return packed;
}

inline HalfLanes scale(HalfLanes a, HalfLanes b) {
#if defined(__SSSE3__)
  return bits_as<HalfLanes>(_mm_mulhrs_epi16(bits_as<__m128i>(a), bits_as<__m128i>(b)));
#else
  for (int i = 0; i < 8; ++i) a[i] = static_cast<int16_t>((a[i] * b[i] + (1 << 14)) >> 15);
  return a;
#endif
}

inline HalfSums permute(HalfSums low, HalfSums high, HalfSums from) {
  const auto table = bits_as<std::array<int32_t, 8> >(std::array{low, high});
  return HalfSums{table[from[0] & 7], table[from[1] & 7], table[from[2] & 7], table[from[3] & 7]};
}

inline int total(HalfSums a) { return a[0] + a[1] + a[2] + a[3]; }
inline HalfSums widen_low(HalfLanes a) { return HalfSums{a[0], a[1], a[2], a[3]}; }
inline HalfSums widen_high(HalfLanes a) { return HalfSums{a[4], a[5], a[6], a[7]}; }

#endif

}  // namespace half
}  // namespace mvpenc
