// A binary range coder. Both directions have the same methods, each taking a value and returning the value coded
// (the decoder ignores the one it is given), so that one syntax routine serves writing and reading.
#pragma once

#include <cassert>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

namespace mvpenc {

// A probability is that of a one, in 1..65535 out of 65536.
constexpr int kProbabilityBits = 16;
constexpr uint32_t kEvenOdds = 1U << (kProbabilityBits - 1);
constexpr uint32_t kLowestRange = 1U << 24;

inline uint32_t share_of_one(uint32_t range, uint32_t probability) {
  assert(range >= kLowestRange && probability > 0 && probability < 1U << kProbabilityBits);
  return static_cast<uint32_t>((uint64_t{range} * probability) >> kProbabilityBits);
}

class RangeEncoder {
 public:
  static constexpr bool kDecodes = false;

  bool code(uint32_t probability, bool bit) {
    const uint32_t split = share_of_one(range_, probability);
    if (bit) {
      range_ = split;
    } else {
      raise_low(split);
      range_ -= split;
    }
    while (range_ < kLowestRange) {
      shift_byte();
      range_ <<= 8;
    }
    return bit;
  }

  // The decoder reads zeros past the end, so this ends on the value with the most trailing zeros and drops them.
  std::vector<uint8_t> finish() {
    const uint32_t to_whole = 0U - low_;
    raise_low(to_whole < range_ ? to_whole : to_whole % kLowestRange);
    shift_byte();
    while (!bytes_.empty() && bytes_.back() == 0) bytes_.pop_back();
    return std::move(bytes_);
  }

  size_t bytes_shifted() const { return bytes_.size(); }
  uint32_t range() const { return range_; }

 private:
  void raise_low(uint32_t amount) {
    low_ += amount;
    if (low_ >= amount) return;
    for (size_t i = bytes_.size(); i > 0 && ++bytes_[i - 1] == 0; --i) {
    }
  }

  void shift_byte() {
    bytes_.push_back(static_cast<uint8_t>(low_ >> 24));
    low_ <<= 8;
  }

  std::vector<uint8_t> bytes_;
  uint32_t low_ = 0;
  uint32_t range_ = UINT32_MAX;
};

class RangeDecoder {
 public:
  static constexpr bool kDecodes = true;

  explicit RangeDecoder(std::span<const uint8_t> bytes) : bytes_(bytes) {
    for (int i = 0; i < 4; ++i) shift_byte();
  }

  bool code(uint32_t probability, bool /*bit*/) {
    const uint32_t split = share_of_one(range_, probability);
    const bool bit = offset_ < split;
    offset_ -= bit ? 0 : split;
    range_ = bit ? split : range_ - split;
    while (range_ < kLowestRange) {
      shift_byte();
      range_ <<= 8;
    }
    return bit;
  }

  size_t bytes_shifted() const { return position_ - 4; }
  uint32_t range() const { return range_; }

 private:
  void shift_byte() {
    offset_ = (offset_ << 8) | (position_ < bytes_.size() ? bytes_[position_] : 0U);
    ++position_;
  }

  std::span<const uint8_t> bytes_;
  size_t position_ = 0;
  uint32_t offset_ = 0;
  uint32_t range_ = UINT32_MAX;
};

}  // namespace mvpenc
