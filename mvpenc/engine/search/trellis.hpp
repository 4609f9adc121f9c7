// Quantisation by rate and distortion: a Viterbi search over the quantiser's eight states, one state to a lane.
#pragma once

#include <array>

#include "entropy/level_syntax.hpp"
#include "search/bit_counter.hpp"
#include "simd/lanes.hpp"

namespace mvpenc {

// What levels cost in bits under the present contexts.
struct LevelCosts {
  void update(const LevelContexts& contexts);

  std::array<std::array<std::array<float, 10>, 4>, 2> last_x;  // by intra, side, group
  std::array<std::array<std::array<float, 10>, 12>, 2> last_y;
  // By size class, odd state, band and whether the level is zero; a lane for each near class.
  std::array<std::array<std::array<std::array<Floats, 2>, kFrequencyBands>, 2>, kSizeClasses> nonzero;
  // By odd state and size, sign included; a lane for each magnitude class.
  std::array<std::array<std::array<Floats, 2>, kUnaryLevels + 1>, 2> size;
};

struct QuantiserInput {
  const TransformShape& shape;
  Quantiser quantiser;
  int bit_depth;
  bool intra;
  float lambda;
};

// Returns the change in squared error + lambda * bits that the levels bring: below zero, or zero with no levels.
float quantise(const Coefficients& coefficients, const QuantiserInput& input, const LevelCosts& costs, Levels& out);

}  // namespace mvpenc
