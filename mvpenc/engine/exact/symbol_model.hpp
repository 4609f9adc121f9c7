// The odds of a few symbols in each of many contexts. They are counted, and turned into shares now and then.
#pragma once

#include <algorithm>
#include <array>
#include <cassert>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "exact/rans.hpp"
#include "simd/lanes.hpp"

namespace mvpenc::exact {

inline constexpr unsigned kSymbols = 15;

// How one context divides the slots.
struct alignas(32) Shares {
  std::array<uint16_t, kSymbols + 1> starts;

  [[nodiscard]] Share of(size_t symbol) const {
    assert(symbol < kSymbols);
    return load<Share>(&starts[symbol]);
  }

  [[nodiscard]] unsigned symbol_at(int slot) const {
    assert(slot >= 0 && slot < 1 << kShareBits);
#if defined(__AVX2__)
    // The last start is 2^15, which is negative as a lane.
    const auto later = _mm256_movemask_epi8(bits_as<__m256i>(load(starts.data()) > splat(slot)));
    return _tzcnt_u32(static_cast<uint32_t>(later) | 1U << 2 * kSymbols) / 2 - 1;
#elif defined(__aarch64__)
    const uint16x8_t slots = vdupq_n_u16(static_cast<uint16_t>(slot));
    const uint16x8_t later = vcgtq_u16(vld1q_u16(starts.data()), slots) + vcgtq_u16(vld1q_u16(&starts[8]), slots);
    return kSymbols + vaddvq_s16(vreinterpretq_s16_u16(later));  // a true comparison is -1
#else
    unsigned symbol = 0;
    for (unsigned step = 8; step > 0; step /= 2) symbol += starts[symbol + step] <= slot ? step : 0;
    return symbol;
#endif
  }
};

class SymbolModel {
 public:
  explicit SymbolModel(size_t contexts) : shares_(1), tallies_(1) {
    tallies_[0].counts.fill(1);
    refresh(0);
    shares_.resize(contexts, shares_[0]);
    tallies_.resize(contexts, tallies_[0]);
  }

  [[nodiscard]] const Shares* shares() const { return shares_.data(); }

  void learn(size_t context, size_t symbol) {
    Tally& tally = tallies_[context];
    tally.counts[symbol] += kStep;
    if (--tally.wait == 0) [[unlikely]] {
      refresh(context);
    }
  }

 private:
  static constexpr uint32_t kStep = 8;  // what a symbol adds to its count, which starts at 1
  static constexpr uint32_t kLongestWait = 255;
  static constexpr uint32_t kMostCounted = 60000;
  static_assert(kMostCounted + kStep * kLongestWait < 1 << 16);

  struct alignas(32) Tally {
    std::array<uint16_t, kSymbols> counts;
    uint16_t wait;  // symbols until the next refresh
  };

  [[gnu::noinline]] void refresh(size_t context) {
    auto& [counts, wait] = tallies_[context];
    auto& starts = shares_[context].starts;
    uint32_t total = 0;
    for (const uint16_t count : counts) total += count;
    const uint32_t scale = (((1U << kShareBits) - kSymbols) << 16) / total;
    uint32_t below = 0;
    for (unsigned symbol = 0; symbol < kSymbols; ++symbol) {
      starts[symbol] = static_cast<uint16_t>((below * scale >> 16) + symbol);
      below += counts[symbol];
    }
    starts[kSymbols] = 1 << kShareBits;
    wait = static_cast<uint16_t>(std::min(1 + total / (4 * kStep), kLongestWait));
    if (total > kMostCounted) {
      for (uint16_t& count : counts) count /= 2;
    }
  }

  std::vector<Shares> shares_;
  std::vector<Tally> tallies_;
};

}  // namespace mvpenc::exact
