// The exact coder's probability models. Each `code` serves both directions, as the range coder's does.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "entropy/mixer.hpp"
#include "entropy/range_coder.hpp"

namespace mvpenc::exact {

// A running mean of one decision. Its window is longer and its precision finer than AdaptiveBit's: sensor noise is
// stationary, and a constant plane has to cost next to nothing.
class Counter {
 public:
  [[nodiscard]] uint32_t probability() const { return state_ >> 16; }

  void update(bool bit) {
    static constexpr auto kRates = [] {
      std::array<uint16_t, kMaxCount + 1> rates{};
      for (uint32_t count = 0; count <= kMaxCount; ++count)
        rates[count] = static_cast<uint16_t>(131072 / (2 * count + 3));
      return rates;
    }();
    const uint32_t count = state_ & kMaxCount;
    const int64_t mean = state_ >> kCountBits;
    const int64_t target = bit ? (1 << (32 - kCountBits)) - 1 : 0;
    const auto next = static_cast<uint32_t>(mean + (((target - mean) * kRates[count]) >> 16));
    state_ = next << kCountBits | std::min(count + 1, kMaxCount);
  }

  template <typename Coder>
  bool code(Coder& coder, bool bit) {
    bit = coder.code(std::max(probability(), 1U), bit);
    update(bit);
    return bit;
  }

 private:
  static constexpr int kCountBits = 9;
  static constexpr uint32_t kMaxCount = (1U << kCountBits) - 1;

  uint32_t state_ = 1U << 31;  // the mean above the count
};

// One decision from several contexts' counters at once.
template <typename Coder, size_t Inputs>
bool code_mixed(Coder& coder, Mixer<Inputs>& mixer, const std::array<Counter*, Inputs>& counters, bool bit) {
  constexpr int kSlowness = 17;
  std::array<int, Inputs> log_odds;
  for (size_t i = 0; i < Inputs; ++i) log_odds[i] = stretch(counters[i]->probability());
  const uint32_t probability = mixer.mix(log_odds);
  bit = coder.code(probability, bit);
  mixer.update(log_odds, probability, bit, kSlowness);
  for (Counter* counter : counters) counter->update(bit);
  return bit;
}

// A number below 2^17 - 1, as an adaptive Elias gamma code of the number plus one.
class NumberModel {
 public:
  template <typename Coder>
  int code(Coder& coder, int number) {
    const auto value = static_cast<uint32_t>(number + 1);
    int length = 0;
    while (length < kMaxLength && longer_[length].code(coder, (value >> length) > 1)) ++length;
    uint32_t coded = 1;
    for (int place = length - 1; place >= 0; --place) {
      const bool bit = ((value >> place) & 1) != 0;
      coded = 2 * coded + (coded < 4 ? leading_[length][coded].code(coder, bit) : coder.code(kEvenOdds, bit));
    }
    return static_cast<int>(coded) - 1;
  }

 private:
  static constexpr int kMaxLength = 16;

  std::array<Counter, kMaxLength> longer_;
  std::array<std::array<Counter, 4>, kMaxLength + 1> leading_;
};

}  // namespace mvpenc::exact
