// A folded residual as a symbol and plain bits. Symbol 0 is the residual 0, and each further one a range of residuals.
#pragma once

#include <algorithm>
#include <array>
#include <cassert>
#include <cstdint>

#include "exact/forecast.hpp"
#include "exact/rans.hpp"
#include "exact/symbol_model.hpp"
#include "exact/words.hpp"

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

  [[nodiscard]] uint16_t first(size_t symbol) const { return firsts_[symbol]; }
  [[nodiscard]] int bits(size_t symbol) const { return bits_[symbol]; }

  [[nodiscard]] Shorts symbols_of(Words folded) const {
    const Shorts steps = as_shorts(lesser((folded - 1) >> shift_, splat_word(kStarts.back())));
    Shorts symbols{};
#pragma GCC unroll 13
    for (const int start : kStarts) symbols -= steps > splat_short(start - 1);
    return symbols & (folded != 0);
  }

 private:
  // Of symbols 1 to 13, without a shift.
  static constexpr std::array kBits{0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 9, 16};
  static constexpr std::array kStarts{0, 1, 2, 3, 4, 6, 10, 18, 34, 66, 130, 258, 770};

  int shift_;
  std::array<uint16_t, kSymbols> firsts_{};
  std::array<uint8_t, kSymbols> bits_{};
};

// Plain bits go eight at a time, lowest first.
inline constexpr int kPieceBits = 8;

inline Share share_of_bits(int value, int bits) {
  assert(bits > 0 && bits <= kPieceBits && value >> bits == 0);
  const int size = 1 << (kShareBits - bits);
  return {static_cast<uint16_t>(value * size), static_cast<uint16_t>((value + 1) * size)};
}

}  // namespace mvpenc::exact
