// A linear predictor that learns as it goes, by normalised least mean squares. Its arithmetic runs lane by lane in a
// fixed order, so every build gives the same bits.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "exact/surroundings.hpp"

namespace mvpenc::exact {

using Quad = float __attribute__((vector_size(16)));

// What predicts a sample's step from its anchor, a neighbour. The taps are steps between adjacent samples, which are
// less correlated than the samples themselves, so the weights settle sooner.
class Taps {
 public:
  static constexpr int kQuads = 8;

  Taps(const Surroundings& around, ptrdiff_t anchor) : count_(around.guide != nullptr ? kQuads : kOwnQuads) {
    const ptrdiff_t stride = around.stride;
    const uint16_t* here = around.here;
    const auto row_above = [&](const uint16_t* at) {
      const uint16_t* up = at - stride;
      return to_floats(four(up - 2) - Integers{up[-1], up[0], at[anchor], up[0]});
    };
    quads_[0] = row_above(here);
    quads_[1] = to_floats(four(here - 2 * stride - 1) - four(here - stride - 1));
    quads_[2] = to_floats(Integers{here[-1] - here[anchor], here[-2] - here[-1], here[2 - stride] - here[1 - stride],
                                   std::clamp<int>(*around.earlier_misses, -16, 16)}) *
                Quad{1, 1, 1, 0.0625F};
    const uint16_t* moved = around.moved;
    quads_[3] = row_above(moved);
    quads_[4] = to_floats(four(moved - 2) - Integers{moved[-1], moved[-1 - stride], moved[anchor], moved[0]});
    quads_[5] = to_floats(four(moved + stride - 1) - four(moved - 1));
    if (around.guide == nullptr) return;
    const uint16_t* guide = around.guide;
    quads_[6] = row_above(guide);
    quads_[6][0] = static_cast<float>(guide[0] - guide[anchor]);
    quads_[7] = to_floats(Integers{*around.guide_misses, *around.second_guide_misses, around.guide_misses[1],
                                   around.guide_misses[stride]}) *
                0.125F;
  }

  // Zeroes the taps that lie across an edge.
  void limit(float reach) {
    for (int i = 0; i < count_; ++i) quads_[i] = ((quads_[i] <= reach) & (quads_[i] >= -reach)) ? quads_[i] : Quad{};
  }

  [[nodiscard]] float dot(const std::array<Quad, kQuads>& other) const {
    const auto pair = [&](int i) { return quads_[i] * other[i] + quads_[i + 1] * other[i + 1]; };
    Quad sum = (pair(0) + pair(2)) + pair(4);
    if (count_ == kQuads) sum += pair(6);
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
  }

  [[nodiscard]] float energy() const { return dot(quads_); }

  void add_to(std::array<Quad, kQuads>& weights, float step) const {
    for (int i = 0; i < kOwnQuads; ++i) weights[i] += quads_[i] * step;
    for (int i = kOwnQuads; i < count_; ++i) weights[i] += quads_[i] * step;
  }

 private:
  using Integers = int32_t __attribute__((vector_size(16)));
  static constexpr int kOwnQuads = 6;

  static Integers four(const uint16_t* from) { return Integers{from[0], from[1], from[2], from[3]}; }
  static Quad to_floats(Integers values) { return __builtin_convertvector(values, Quad); }

  std::array<Quad, kQuads> quads_;
  int count_;
};

class LinearPredictor {
 public:
  // The sample's level less the anchor's. Always finite.
  [[nodiscard]] float predict(const Taps& taps) const {
    return std::min(kLimit, std::max(-kLimit, taps.dot(weights_)));
  }

  void learn(const Taps& taps, float error) {
    taps.add_to(weights_, rate_ * error / (taps.energy() + kEnergyFloor));
    rate_ += (kSettledRate - rate_) * kSettling;
  }

 private:
  static constexpr float kLimit = 65536;
  static constexpr float kEnergyFloor = 64;  // keeps rounding noise in flat areas from moving the weights
  static constexpr float kSettledRate = 0x1p-7F;
  static constexpr float kSettling = 0x1p-12F;

  std::array<Quad, Taps::kQuads> weights_{};
  float rate_ = 0.25F;
};

}  // namespace mvpenc::exact
