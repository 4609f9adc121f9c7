// Logistic mixing: several models' probabilities are weighted as log odds, and the weights are learnt while coding.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>

namespace mvpenc {

constexpr int kMaxLogOdds = 2047;  // log odds are in units of 1/256

using SquashTable = std::array<uint16_t, 2 * kMaxLogOdds + 1>;
using StretchTable = std::array<int16_t, 4096>;
extern const SquashTable kSquashTable;
extern const StretchTable kStretchTable;

inline int stretch(uint32_t probability) { return kStretchTable[probability >> 4]; }

inline uint32_t squash(int log_odds) {
  return kSquashTable[std::clamp(log_odds, -kMaxLogOdds, kMaxLogOdds) + kMaxLogOdds];
}

template <size_t Inputs>
struct Mixer {
  static constexpr int kUnit = 1 << 14;  // a weight of one

  std::array<int16_t, Inputs> weights;

  constexpr Mixer() { weights.fill(kUnit / Inputs); }

  uint32_t mix(const std::array<int, Inputs>& log_odds) const {
    int sum = 0;
    for (size_t i = 0; i < Inputs; ++i) sum += weights[i] * log_odds[i];
    return squash(sum >> 14);
  }

  // One step of gradient descent on the code length. A larger `slowness` takes smaller steps.
  void update(const std::array<int, Inputs>& log_odds, uint32_t probability, bool bit, int slowness) {
    const int error = (bit ? 65536 : 0) - static_cast<int>(probability);
    for (size_t i = 0; i < Inputs; ++i) {
      const int step = (error * log_odds[i] + (1 << (slowness - 1))) >> slowness;
      weights[i] = static_cast<int16_t>(std::clamp(weights[i] + step, -32767, 32767));
    }
  }
};

}  // namespace mvpenc
