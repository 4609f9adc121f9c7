// The probability of one binary decision, learnt at two speeds.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

namespace mvpenc {

struct AdaptiveBit {
  static constexpr int kFastWindow = 24;
  static constexpr int kSlowWindow = 256;
  static constexpr int kMargin = 24;  // keeps probabilities off 0 and 1

  uint16_t fast = 1U << 15;
  uint16_t slow = 1U << 15;
  uint16_t count = 0;  // decisions seen, up to kSlowWindow - 2

  uint32_t probability() const { return (uint32_t{fast} + slow) >> 1; }

  // Each estimate is a running mean until its window is full, so a fresh context learns at once.
  void update(bool bit) {
    static constexpr auto kRates = [] {
      std::array<uint16_t, kSlowWindow> rates{};
      for (int seen = 0; seen < kSlowWindow; ++seen) rates[seen] = static_cast<uint16_t>(32768 / (seen + 2));
      return rates;
    }();
    const int target = bit ? 65536 - kMargin : kMargin;
    const int rate = kRates[count % kSlowWindow];
    fast = static_cast<uint16_t>(fast + (((target - fast) * std::max(rate, 32768 / kFastWindow)) >> 15));
    slow = static_cast<uint16_t>(slow + (((target - slow) * rate) >> 15));
    count += count < kSlowWindow - 2 ? 1 : 0;
  }
};

}  // namespace mvpenc
