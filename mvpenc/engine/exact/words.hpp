// Several levels at a time. They may fill 16 bits, so their arithmetic wraps. The vectors are as wide as the
// processor's own, because a compiler compares wider ones lane by lane.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "simd/lanes.hpp"

namespace mvpenc::exact {

#if defined(__AVX2__)
inline constexpr int kWordLanes = 16;
#else
inline constexpr int kWordLanes = 8;
#endif

using Words = uint16_t __attribute__((vector_size(2 * kWordLanes)));
using Shorts = int16_t __attribute__((vector_size(2 * kWordLanes)));

inline Words as_words(Shorts shorts) { return bits_as<Words>(shorts); }
inline Shorts as_shorts(Words words) { return bits_as<Shorts>(words); }
inline Words splat_word(int value) { return Words{} + static_cast<uint16_t>(value); }
inline Shorts splat_short(int value) { return as_shorts(splat_word(value)); }

// Each of `flips` is 0 or all ones.
inline Words negated_where(Words flips, Words value) { return (value ^ flips) - flips; }

// For each lane, a sum of products in 1/256, rounded to a whole number and a rest from -128 to 127.
class WeightedSums {
 public:
#if defined(__AVX2__)
  void add(Shorts first, Shorts second, const int16_t* weights) {
    low_ += multiply_pairs(interleave_low(first, second), splat_pair(weights));
    high_ += multiply_pairs(interleave_high(first, second), splat_pair(weights));
  }

  [[nodiscard]] Shorts whole() const { return pack(low_ >> 8, high_ >> 8); }
  [[nodiscard]] Shorts rest() const { return pack(low_ & 255, high_ & 255) - 128; }

 private:
  Sums low_ = Sums{} + 128;
  Sums high_ = Sums{} + 128;
#elif defined(__aarch64__)
  void add(Shorts first, Shorts second, const int16_t* weights) {
    low_ = vmlal_n_s16(vmlal_n_s16(low_, vget_low_s16(first), weights[0]), vget_low_s16(second), weights[1]);
    high_ = vmlal_high_n_s16(vmlal_high_n_s16(high_, first, weights[0]), second, weights[1]);
  }

  [[nodiscard]] Shorts whole() const { return half::pack(low_ >> 8, high_ >> 8); }
  [[nodiscard]] Shorts rest() const { return half::pack(low_ & 255, high_ & 255) - 128; }

 private:
  HalfSums low_ = HalfSums{} + 128;
  HalfSums high_ = HalfSums{} + 128;
#else
  void add(Shorts first, Shorts second, const int16_t* weights) {
    const auto a = bits_as<std::array<int16_t, kWordLanes> >(first);
    const auto b = bits_as<std::array<int16_t, kWordLanes> >(second);
#pragma GCC unroll 1
    for (int i = 0; i < kWordLanes; ++i) sums_[i] += a[i] * weights[0] + b[i] * weights[1];
  }

  [[nodiscard]] Shorts whole() const {
    return each([](int sum) { return std::clamp((sum + 128) >> 8, -32768, 32767); });
  }

  [[nodiscard]] Shorts rest() const {
    return each([](int sum) { return ((sum + 128) & 255) - 128; });
  }

 private:
  template <typename Narrow>
  [[nodiscard]] Shorts each(Narrow narrow) const {
    std::array<int16_t, kWordLanes> narrowed{};
#pragma GCC unroll 1
    for (int i = 0; i < kWordLanes; ++i) narrowed[i] = static_cast<int16_t>(narrow(sums_[i]));
    return bits_as<Shorts>(narrowed);
  }

  std::array<int32_t, kWordLanes> sums_{};
#endif
};

}  // namespace mvpenc::exact
