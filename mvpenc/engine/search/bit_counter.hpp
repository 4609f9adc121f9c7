// The back end that prices the syntax without writing it.
#pragma once

#include <array>
#include <cmath>

#include "entropy/symbols.hpp"

namespace mvpenc {

inline const auto kBitCosts = [] {
  std::array<float, 1024> costs{};
  for (size_t i = 0; i < costs.size(); ++i)
    costs[i] = static_cast<float>(-std::log2((static_cast<double>(i) + 0.5) / 1024));
  return costs;
}();

inline float bit_cost(uint32_t probability, bool bit) {
  return kBitCosts[(bit ? probability : 65535 - probability) >> 6];
}

// Adds up what writing would cost, and learns nothing.
struct BitCounter {
  bool mixes;
  float bits = 0;

  bool even(bool bit) {
    bits += 1;
    return bit;
  }

  bool flag(const AdaptiveBit& model, bool bit) {
    bits += bit_cost(model.probability(), bit);
    return bit;
  }

  template <size_t Count>
  bool mixed(const Mixer<Count>& mixer, const Models<Count>& models, bool bit) {
    bits += bit_cost(mixes ? mixer.mix(log_odds_of(models)) : models[0]->probability(), bit);
    return bit;
  }
};

}  // namespace mvpenc
