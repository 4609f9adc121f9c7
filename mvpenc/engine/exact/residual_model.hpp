// Codes a level, given its prediction.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdlib>
#include <vector>

#include "exact/models.hpp"
#include "exact/surroundings.hpp"

namespace mvpenc::exact {

constexpr int kScales = 48;

// How large the misses around a sample were, at four steps to the octave.
inline int scale_of(const Surroundings& around) {
  const int16_t* left = around.misses - 1;
  const int16_t* up = around.misses - around.stride;
  const int activity = 2 * (std::abs(left[0]) + std::abs(up[0])) + std::abs(up[-1]) + std::abs(up[1]) +
                       std::abs(left[-1]) + std::abs(up[2]) + std::abs(around.guide_miss()) + 16;
  const int octave = static_cast<int>(std::bit_width(static_cast<uint32_t>(activity))) - 5;
  return std::min(4 * octave + (activity >> (octave + 2)) - 4, kScales - 1);
}

class ResidualModel {
 public:
  // `predicted` is in sixteenths. A damaged stream can give a level out of range.
  template <typename Coder>
  int code(Coder& coder, const Surroundings& around, const Nearest& near, int predicted, int scale, bool edge,
           int level) {
    const int centre = (predicted + 8) >> 4;
    const int towards = predicted >= 16 * centre ? 1 : -1;  // the side of the centre on which the prediction lies
    const int fraction = std::min(std::abs(predicted - 16 * centre), 7);
    const int residual = (level - centre) * towards;
    const int shape = 2 * scale + static_cast<int>(edge);

    // In strong noise the neighbours' exact levels say little more than the prediction does.
    if (scale >= kNoisyScale && !edge) {
      auto& plain = by_scale_[scale * 8 + fraction];
      if (plain[0].code(coder, residual == 0)) return centre;
      const int sign = plain[1].code(coder, residual > 0) ? towards : -towards;
      return centre + sign * (1 + magnitudes_[shape].code(coder, std::abs(residual) - 1));
    }

    // The levels' offsets from the centre, each limited to +-reach, as the digits of one number.
    const auto digits = [&](int reach, const auto& levels) {
      int number = 0;
      int middle = 0;
      for (const int value : levels) {
        number = number * (2 * reach + 1) + std::clamp(value - centre, -reach, reach);
        middle = middle * (2 * reach + 1) + reach;
      }
      return middle + number * towards;
    };
    const uint16_t* up = around.here - around.stride;
    const uint16_t* moved = around.moved;
    const int fine = digits(2, std::array{near[0], near[1], near[2], near[3]});
    const int inner = digits(1, std::array{near[0], near[1], near[2], near[3]});
    const int outer = digits(1, std::array<int, 4>{near[4], near[5], up[2], up[1 - around.stride]});
    const int temporal = digits(
        2, std::array<int, 3>{moved[0] + near[0] - moved[-1], moved[0] + near[1] - moved[-around.stride], moved[0]});
    const std::array<Decisions*, kContexts> contexts{&by_fine_[fine * 4 + fraction / 2],
                                                     &by_pattern_[(inner * 81 + outer) * 2 + fraction / 4],
                                                     &by_time_[(temporal * 9 + inner / 9) * 4 + fraction / 2]};
    const auto decide = [&](int decision, bool bit) {
      std::array<Counter*, kContexts> counters;
      for (size_t i = 0; i < kContexts; ++i) counters[i] = &(*contexts[i])[decision];
      return code_mixed(coder, mixers_[shape][decision], counters, bit);
    };
    if (decide(0, residual == 0)) return centre;
    const bool nearer = decide(1, residual > 0);
    int magnitude = 1;
    if (decide(nearer ? 3 : 2, std::abs(residual) > 1))
      magnitude = 2 + magnitudes_[shape].code(coder, std::abs(residual) - 2);
    return centre + (nearer ? towards : -towards) * magnitude;
  }

 private:
  static constexpr size_t kContexts = 3;
  static constexpr int kNoisyScale = 24;

  // One context's counters: the residual is 0; it is positive; it is below -1; it is above 1.
  using Decisions = std::array<Counter, 4>;

  std::array<std::array<Counter, 2>, kScales * 8> by_scale_;
  std::vector<Decisions> by_fine_ = std::vector<Decisions>(625 * 4);
  std::vector<Decisions> by_pattern_ = std::vector<Decisions>(81 * 81 * 2);
  std::vector<Decisions> by_time_ = std::vector<Decisions>(125 * 9 * 4);
  std::array<std::array<Mixer<kContexts>, 4>, kScales * 2> mixers_;
  std::array<NumberModel, kScales * 2> magnitudes_;
};

}  // namespace mvpenc::exact
