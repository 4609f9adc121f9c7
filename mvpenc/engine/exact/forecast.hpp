// What the quick coder expects of each sample of a front, given the fronts before it.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "exact/wavefront.hpp"

namespace mvpenc::exact {

// The taps are the plane's own neighbours, then the slopes of the previous picture, then those of the guide.
inline constexpr int kOwnTaps = 10;
inline constexpr int kSlopeTaps = 4;
inline constexpr int kTaps = kOwnTaps + 2 * kSlopeTaps;
inline constexpr int kMaxWeight = 1023;
inline constexpr int kMaxTapBits = 15;
inline constexpr int kMaxShift = 15;

inline constexpr int kHoleSymbol = 14;

inline constexpr int kScales = 22;
inline constexpr int kPlainContexts = kScales * 4 * 81;
inline constexpr int kContexts = kPlainContexts + 128 * 13;

struct Predictor {
  std::array<int16_t, kTaps> weights;  // in 1/256
  int tap_bits;                        // a tap of a longer magnitude lies across an edge, and counts as 0
  int shift;                           // how many more plain bits each residual but 0 has
  bool copies;                         // where the neighbours repeat the previous picture, so should the sample
};

// Both are stored by a Wavefront.
struct CodedPlane {
  std::vector<uint16_t> levels;  // a hole has its anchor's
  std::vector<uint16_t> symbols;

  explicit CodedPlane(const Wavefront& wavefront) : levels(wavefront.plane_size()), symbols(levels) {}
};

struct KnownPlanes {
  const CodedPlane* current;
  const CodedPlane* previous;
  const CodedPlane* guide;  // may be null
};

// One entry for each sample of a front.
struct Forecast {
  std::vector<uint16_t> anchors;
  std::vector<uint16_t> centres;
  std::vector<uint16_t> flips;  // all ones where the prediction is below its centre, else 0
  std::vector<uint16_t> contexts;

  explicit Forecast(const Wavefront& wavefront)
      : anchors(wavefront.front_size()), centres(anchors), flips(anchors), contexts(anchors) {}
};

void make_forecast(const Wavefront& wavefront, const Wavefront::Front& front, const KnownPlanes& planes,
                   const Predictor& predictor, Forecast& forecast);

}  // namespace mvpenc::exact
