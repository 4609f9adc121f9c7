// Blocks times weights, summed two blocks at a time.
#pragma once

#include <array>
#include <cassert>

#include "series.hpp"
#include "simd/lanes.hpp"

namespace mvpenc {

constexpr int kWeightBits = 10;
constexpr int kWeightUnit = 1 << kWeightBits;

inline int16_t whole_weight(double weight) {
  return static_cast<int16_t>(nearest(std::clamp(weight, -2.0, 2.0) * kWeightUnit));
}

template <size_t Capacity>
class WeightedSum {
 public:
  // An odd number of terms is filled up with a weight of zero.
  void add(Window block, int16_t weight) {
    assert(count_ < static_cast<int>(Capacity));
    if (weight == 0) return;
    blocks_[count_] = blocks_[count_ + 1] = block;
    weights_[count_++] = weight;
  }

  // `read` takes the same sixteen samples from any block. `offset` is in the weights' unit.
  template <class Read>
  Lanes at(Read read, int offset) const {
    Sums low = Sums{} + offset;
    Sums high = low;
    for (int i = 0; i < count_; i += 2) {
      const Lanes first = read(blocks_[i]);
      const Lanes second = read(blocks_[i + 1]);
      low += multiply_pairs(interleave_low(first, second), splat_pair(&weights_[i]));
      high += multiply_pairs(interleave_high(first, second), splat_pair(&weights_[i]));
    }
    return pack(round_shift(low, kWeightBits), round_shift(high, kWeightBits));
  }

 private:
  std::array<Window, Capacity + 1> blocks_;
  std::array<int16_t, Capacity + 1> weights_{};
  int count_ = 0;
};

}  // namespace mvpenc
