// Asymmetric numeral systems in their range form (rANS). Four states take the symbols in turn, so that a processor
// can work on several at once.
#pragma once

#include <algorithm>
#include <array>
#include <cassert>
#include <cstdint>
#include <span>
#include <vector>

#include "exact/symbol_model.hpp"

namespace mvpenc::exact {

inline constexpr int kStates = 4;
inline constexpr size_t kStateWords = size_t{2} * kStates;
inline constexpr uint32_t kLeastState = 1 << 16;

// The shares are coded last to first, so that they decode first to last.
inline std::vector<uint8_t> rans_encode(std::span<const Share> shares, std::vector<uint16_t>& room) {
  room.resize(shares.size() + kStateWords);
  uint16_t* const end = room.data() + room.size();
  uint16_t* words = end;
  std::array<uint32_t, kStates> states{kLeastState, kLeastState, kLeastState, kLeastState};
#pragma GCC unroll 4
  for (size_t i = shares.size(); i-- > 0;) {
    const uint32_t size = shares[i].size;
    assert(size > 0 && size < 1 << kShareBits);
    uint32_t state = states[3];
    const uint32_t spills = state >> (32 - kShareBits) >= size;
    words[-1] = static_cast<uint16_t>(state);
    words -= spills;
    state >>= 16 * spills;
    states = {(state / size << kShareBits) + state % size + shares[i].start, states[0], states[1], states[2]};
  }
  words -= kStateWords;
  store(words, states);
  return {reinterpret_cast<const uint8_t*>(words), reinterpret_cast<const uint8_t*>(end)};
}

// Small enough to be copied into registers for a loop.
class RansDecoder {
 public:
  // `words` holds the states, and ends with a zero that is read again and again.
  explicit RansDecoder(std::span<const uint16_t> words)
      : states_(load<std::array<uint32_t, kStates>>(words.data())), next_(&words[kStateWords]), last_(&words.back()) {}

  [[nodiscard]] int slot() const { return static_cast<int>(states_[0] % (1 << kShareBits)); }

  // `share` must hold the slot.
  void take(Share share) {
    assert(slot() >= share.start && slot() < share.start + share.size);
    uint32_t state = share.size * (states_[0] >> kShareBits) + slot() - share.start;
    if (state < kLeastState) [[unlikely]] {
      state = state << 16 | *next_;
      next_ += next_ < last_ ? 1 : 0;
    }
    states_ = {states_[1], states_[2], states_[3], state};
  }

 private:
  std::array<uint32_t, kStates> states_;
  const uint16_t* next_;
  const uint16_t* last_;
};

}  // namespace mvpenc::exact
