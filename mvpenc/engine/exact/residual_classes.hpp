// A folded residual as a symbol and plain bits. Symbol 0 is the residual 0, and each further one a range of residuals.
#pragma once

#include <algorithm>
#include <array>
#include <cassert>
#include <cstdint>

#include "exact/forecast.hpp"
#include "exact/symbol_model.hpp"

namespace mvpenc::exact {

class ResidualClasses {
 public:
  explicit ResidualClasses(int shift) : shift_(shift) {
    assert(shift >= 0 && shift <= kMaxShift);
    for (int symbol = 1; symbol < kHoleSymbol; ++symbol) {
      firsts_[symbol] = static_cast<uint16_t>(1 + (kStarts[symbol - 1] << shift));
      bits_[symbol] = static_cast<uint8_t>(std::min(kBits[symbol - 1] + shift, 16));
    }
  }

  [[nodiscard]] uint16_t first(int symbol) const { return firsts_[symbol]; }
  [[nodiscard]] int bits(int symbol) const { return bits_[symbol]; }

  [[nodiscard]] int symbol_of(int folded) const { return kSymbolOf[std::min((folded - 1) >> shift_, kLastStart) + 1]; }

 private:
  // Of symbols 1 to 13, without a shift.
  static constexpr std::array kBits{0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 9, 16};
  static constexpr std::array kStarts{0, 1, 2, 3, 4, 6, 10, 18, 34, 66, 130, 258, 770};
  static constexpr int kLastStart = kStarts.back();
  static constexpr auto kSymbolOf = [] {
    std::array<uint8_t, kLastStart + 2> symbols{};
    for (const int start : kStarts) {
      for (int i = start; i <= kLastStart; ++i) ++symbols[i + 1];
    }
    return symbols;
  }();

  int shift_;
  std::array<uint16_t, kSymbols> firsts_{};
  std::array<uint8_t, kSymbols> bits_{};
};

// Plain bits go eight at a time, lowest first.
inline constexpr int kPieceBits = 8;

inline Share share_of_bits(int value, int bits) {
  assert(bits > 0 && bits <= kPieceBits && value >> bits == 0);
  return {static_cast<uint16_t>(value << (kShareBits - bits)), static_cast<uint16_t>(1 << (kShareBits - bits))};
}

}  // namespace mvpenc::exact
