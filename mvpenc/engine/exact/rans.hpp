// Asymmetric numeral systems in their range form (rANS). Sixteen states take the shares in turn, so that the encoder
// can use vectors and the decoder need not wait for one symbol to begin the next.
#pragma once

#include <array>
#include <cassert>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace mvpenc::exact {

inline constexpr int kShareBits = 15;
inline constexpr size_t kStates = 16;
inline constexpr uint32_t kLeastState = 1 << 16;

// A symbol's part of the slots, which are the numbers below 2^kShareBits. It is never empty.
struct Share {
  uint16_t start;
  uint16_t end;
};

std::vector<uint8_t> rans_encode(std::span<const Share> shares);

class RansDecoder {
 public:
  // Zeros follow the bytes without end.
  explicit RansDecoder(std::span<const uint8_t> bytes);

  // A loop holds the turn in a register, and hands it back when it ends.
  [[nodiscard]] size_t turn() const { return turn_; }
  void set_turn(size_t turn) { turn_ = turn; }

  [[nodiscard]] int slot(size_t turn) const { return static_cast<int>(states_[turn % kStates] % (1 << kShareBits)); }

  void take(size_t turn, Share share) {
    assert(slot(turn) >= share.start && slot(turn) < share.end);
    uint32_t& state = states_[turn % kStates];
    state = (share.end - share.start) * (state >> kShareBits) + slot(turn) - share.start;
    if (state < kLeastState) [[unlikely]] {
      state = state << 16 | (next_ < words_.size() ? words_[next_++] : 0);
    }
  }

 private:
  std::array<uint32_t, kStates> states_{};
  size_t turn_ = 0;
  std::vector<uint16_t> words_;
  size_t next_ = 2 * kStates;
};

}  // namespace mvpenc::exact
