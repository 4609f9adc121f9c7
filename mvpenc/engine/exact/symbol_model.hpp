// The odds of a few symbols in one context. They are counted as they come, and turned into shares now and then.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cassert>
#include <cstdint>

#include "simd/lanes.hpp"

namespace mvpenc::exact {

inline constexpr int kSymbols = 15;
inline constexpr int kShareBits = 15;

// A symbol's part of the numbers below 2^kShareBits.
struct Share {
  uint16_t start;
  uint16_t size;
};

// One cache line.
class alignas(64) SymbolModel {
 public:
  SymbolModel() {
    counts_.fill(1);
    refresh();
  }

  [[nodiscard]] Share share(int symbol) const {
    assert(symbol >= 0 && symbol < kSymbols);
    return {starts_[symbol], static_cast<uint16_t>(starts_[symbol + 1] - starts_[symbol])};
  }

  [[nodiscard]] int symbol_at(int slot) const {
    assert(slot >= 0 && slot < 1 << kShareBits);
#if defined(__AVX2__)
    // The last start is 2^15, which is negative as a lane.
    const auto later = _mm256_movemask_epi8(bits_as<__m256i>(load(starts_.data()) > splat(slot)));
    return std::countr_zero(static_cast<uint32_t>(later) >> 2 | 1U << 2 * (kSymbols - 1)) / 2;
#else
    int symbol = 0;
    for (int step = 8; step > 0; step /= 2) symbol += starts_[symbol + step] <= slot ? step : 0;
    return symbol;
#endif
  }

  void learn(int symbol) {
    counts_[symbol] += kStep;
    if (--wait_ == 0) [[unlikely]] {
      refresh();
    }
  }

 private:
  static constexpr int kStep = 8;  // what a symbol adds to its count, which starts at 1
  static constexpr int kLongestWait = 255;
  static constexpr int kMostCounted = 60000;
  static_assert(kMostCounted + kStep * kLongestWait < 1 << 16);

  [[gnu::noinline]] void refresh() {
    uint32_t total = 0;
    for (const uint16_t count : counts_) total += count;
    const uint32_t scale = (((1U << kShareBits) - kSymbols) << 16) / total;
    uint32_t below = 0;
    for (int symbol = 0; symbol < kSymbols; ++symbol) {
      starts_[symbol] = static_cast<uint16_t>((below * scale >> 16) + symbol);
      below += counts_[symbol];
    }
    starts_[kSymbols] = 1 << kShareBits;
    wait_ = static_cast<uint16_t>(std::min<uint32_t>(1 + total / (4 * kStep), kLongestWait));
    if (total > kMostCounted) {
      for (uint16_t& count : counts_) count /= 2;
    }
  }

  std::array<uint16_t, kSymbols + 1> starts_{};
  std::array<uint16_t, kSymbols> counts_{};
  uint16_t wait_ = 0;  // symbols until the next refresh
};

}  // namespace mvpenc::exact
