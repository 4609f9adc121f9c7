// What the Wiener filter sees of each 4x4 square: its class and its features. Filters are designed from the same.
#pragma once

#include <algorithm>
#include <array>
#include <cassert>

#include "filter/wiener.hpp"
#include "picture/motion.hpp"
#include "simd/interpolate.hpp"

namespace mvpenc {

constexpr int kWienerMargin = 3;
using WienerFeatures = std::array<Lanes, kWienerFeatures + 1>;

struct Texture {
  int kind = 0;  // the class
  bool transposed = false;
  bool mirrored = false;
};

// Sorts 4x4 samples by how busy and how directed their 8x8 surroundings are, from second differences on every other
// row.
inline Texture classify(Window square, int bit_depth) {
  constexpr std::array<Offset, 4> kAxes = {{{1, 0}, {0, 1}, {1, 1}, {1, -1}}};
  std::array<int, 4> bends{};
  const auto rows = [&](int x, int y) { return load_halves(square.row(y) + x - 2, square.row(y + 3) + x - 2); };
  for (int i = 0; i < 4; ++i) {
    const Offset axis = kAxes[i];
    const auto bend = [&](int row) {
      return magnitude(2 * rows(0, row) - rows(axis.x, row + axis.y) - rows(-axis.x, row - axis.y));
    };
    bends[i] = total(add_pairs(bend(-1) + bend(1)));
  }
  const int activity = (bends[0] + bends[1]) >> (bit_depth - 2);
  Texture texture = {(activity >= 1) + (activity >= 2) + (activity >= 6) + (activity >= 14), bends[1] > bends[0],
                     bends[3] > bends[2]};
  const auto [axial_low, axial_high] = std::minmax(bends[0], bends[1]);
  const auto [diagonal_low, diagonal_high] = std::minmax(bends[2], bends[3]);
  const bool is_axial = int64_t{axial_high} * diagonal_low > int64_t{diagonal_high} * axial_low;
  const int low = is_axial ? axial_low : diagonal_low;
  const int high = is_axial ? axial_high : diagonal_high;
  if (high > 2 * low) texture.kind += (is_axial ? 15 : 5) + (2 * high > 9 * low ? 5 : 0);
  return texture;
}

// Two opposite neighbours' differences from the centre.
[[gnu::always_inline]] inline Lanes pair_feature(Window square, Lanes centre, Offset tap, int limit) {
  return clip(Strip<4>{tap.x, tap.y}.read(square) - centre, -limit, limit) +
         clip(Strip<4>{-tap.x, -tap.y}.read(square) - centre, -limit, limit);
}

inline constexpr std::array<Offset, 12> kDiamond = {
    {{1, 0}, {0, 1}, {1, 1}, {-1, 1}, {2, 0}, {0, 2}, {2, 1}, {-2, 1}, {1, 2}, {-1, 2}, {3, 0}, {0, 3}}};

// The taps as they are, mirrored, transposed, and transposed and then mirrored.
inline constexpr auto kTurnedDiamonds = [] {
  std::array<std::array<Offset, 12>, 4> diamonds{};
  for (int turn = 0; turn < 4; ++turn) {
    for (int tap = 0; tap < 12; ++tap) {
      const auto [x, y] = kDiamond[tap];
      diamonds[turn][tap] = {(turn < 2 ? x : y) * (turn % 2 == 0 ? 1 : -1), turn < 2 ? y : x};
    }
  }
  return diamonds;
}();

// Calls visit(x, y, class, features) for each 4x4 square of the enabled trees.
template <class Visit>
void for_each_feature_square(const WienerInput& input, Visit visit) {
  assert(is_on_grid(input.deblocked.width, input.deblocked.height, 4) &&
         is_on_grid(input.tree_width, input.tree_height, 4));
  assert(is_within(input.tree_width, 4, kTreeSize) && is_within(input.tree_height, 4, kTreeSize));
  assert(is_working_depth(input.bit_depth) && is_within(input.clip, 0, 4095));
  constexpr int kSide = kTreeSize + 2 * kWienerMargin;
  std::array<std::array<Sample, size_t{kSide} * kSide>, 2> spares;
  const Plane& plane = input.deblocked;
  const bool is_luma = input.luma.data == nullptr;
  const uint8_t* enabled = input.enabled;
  for (int top = 0; top < plane.height; top += input.tree_height) {
    for (int left = 0; left < plane.width; left += input.tree_width) {
      if (*enabled++ == 0) continue;
      const Rect tree = {0, 0, std::min(input.tree_width, plane.width - left),
                         std::min(input.tree_height, plane.height - top)};
      const auto padded = [&](const Plane& from, int spare) {
        const Rect area = {left - kWienerMargin, top - kWienerMargin, tree.width + 2 * kWienerMargin,
                           tree.height + 2 * kWienerMargin};
        return fetch(from, area, {spares[spare].data(), kSide}).at(kWienerMargin, kWienerMargin);
      };
      const Window own = padded(plane, 0);
      const Window luma = is_luma ? own : padded(input.luma, 1);
      for_each_square(tree, 4, [&](int x, int y) {
        const Window square = own.at(x, y);
        const Lanes centre = Strip<4>{}.read(square);
        const Texture texture = is_luma ? classify(square, input.bit_depth) : Texture{};
        const auto& taps = kTurnedDiamonds[2 * texture.transposed + texture.mirrored];
        const int tight = input.clip / 4;
        WienerFeatures features;
        features[14] = Lanes{};
        for (int tap = 0; tap < 4; ++tap) {
          const auto [dx, dy] = taps[tap];
          const Lanes one = Strip<4>{dx, dy}.read(square) - centre;
          const Lanes other = Strip<4>{-dx, -dy}.read(square) - centre;
          features[tap] = clip(one, -input.clip, input.clip) + clip(other, -input.clip, input.clip);
          const Lanes small = clip(one, -tight, tight) + clip(other, -tight, tight);
          features[12 + std::min(tap, 2)] = tap < 2 ? small : features[14] + small;
        }
        for (int tap = 4; tap < (is_luma ? 12 : 6); ++tap)
          features[tap] = pair_feature(square, centre, taps[tap], input.clip);
        if (!is_luma) {
          const Window guide = luma.at(x, y);
          const Lanes guide_centre = Strip<4>{}.read(guide);
          for (int tap = 0; tap < 2; ++tap) {
            const auto [dx, dy] = kDiamond[tap];
            features[6 + tap] = pair_feature(guide, guide_centre, kDiamond[tap], 4 * input.clip);
            features[8 + tap] =
                clip(Strip<4>{dx, dy}.read(guide) - Strip<4>{-dx, -dy}.read(guide), -4 * input.clip, 4 * input.clip);
            features[10 + tap] = pair_feature(guide, guide_centre, kDiamond[2 + tap], 4 * input.clip);
          }
        }
        features[15] = 2 * (Strip<4>{left + x, top + y}.read(input.unfiltered) - centre);
        visit(left + x, top + y, texture.kind, features);
      });
    }
  }
}

}  // namespace mvpenc
