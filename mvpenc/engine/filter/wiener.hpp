// The per-sample half of the Wiener loop filter. Python reads and designs the filters.
//
// A filtered sample is the sample plus a weighted sum of features, each a clipped difference from its neighbours.
#pragma once

#include <array>
#include <cstdint>

#include "picture/plane.hpp"

namespace mvpenc {

constexpr int kWienerFeatures = 16;
constexpr int kWienerClasses = 25;  // chroma has only the first

struct WienerInput {
  Plane deblocked;
  Plane unfiltered;  // before deblocking
  Plane luma;        // for a chroma plane: luma at its size. Empty for luma itself.
  int bit_depth;
  int clip;        // the largest difference that a feature sees; some see a quarter of it
  int tree_width;  // a coding tree, in this plane's samples
  int tree_height;
  const uint8_t* enabled;  // for each tree
};

using WienerFilters = std::array<std::array<int16_t, kWienerFeatures>, kWienerClasses>;  // in 1/128

// Writes only the enabled trees.
void apply_wiener(const WienerInput& input, const WienerFilters& filters, const Plane& out);

}  // namespace mvpenc
