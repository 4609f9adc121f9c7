// What is already known around the sample being coded.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace mvpenc::exact {

// Pointers to the sample's place in planes that all have the same stride. A miss is a level less its prediction, in
// sixteenths of a level.
struct Surroundings {
  ptrdiff_t stride;
  int x;
  int y;
  const uint16_t* here;
  const uint16_t* moved;  // the previous picture, after motion
  const int16_t* misses;
  const int16_t* earlier_misses;  // the previous picture's, in place: a sensor's fixed pattern does not move
  const uint16_t* guide;          // the plane coded just before this one, if it has the same size; else null
  const int16_t* guide_misses;
  const int16_t* second_guide_misses;  // of the guide's guide, or the guide's again

  void advance() {
    ++x, ++here, ++moved, ++misses, ++earlier_misses;
    if (guide != nullptr) ++guide, ++guide_misses, ++second_guide_misses;
  }
  [[nodiscard]] int guide_miss() const { return guide != nullptr ? *guide_misses : 0; }
};

// The six nearest neighbours: W, N, NE, NW, WW, NN.
using Nearest = std::array<int, 6>;

inline std::array<ptrdiff_t, 6> nearest_places(ptrdiff_t stride) {
  return {-1, -stride, 1 - stride, -1 - stride, -2, -2 * stride};
}

inline Nearest nearest_to(const uint16_t* sample, ptrdiff_t stride) {
  const auto places = nearest_places(stride);
  Nearest values;
  for (size_t i = 0; i < places.size(); ++i) values[i] = sample[places[i]];
  return values;
}

}  // namespace mvpenc::exact
