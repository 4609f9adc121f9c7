// Sixteen levels at a time. They may fill 16 bits, so their arithmetic wraps.
#pragma once

#include <cstdint>

#include "simd/lanes.hpp"

namespace mvpenc::exact {

using Words = uint16_t __attribute__((vector_size(32)));

inline Words as_words(Lanes lanes) { return bits_as<Words>(lanes); }
inline Lanes as_lanes(Words words) { return bits_as<Lanes>(words); }
inline Words splat_word(int value) { return Words{} + static_cast<uint16_t>(value); }

// Each of `flips` is 0 or all ones.
inline Words negated_where(Words flips, Words value) { return (value ^ flips) - flips; }

}  // namespace mvpenc::exact
