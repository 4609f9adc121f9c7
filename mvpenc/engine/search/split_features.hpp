// What the yield model of splits is told: what the search of the unsplit block has found, and its surroundings.
#pragma once

#include <array>

#include "search/judge.hpp"

namespace mvpenc {

// What the splits of a node that were tried so far have cost, and what is known of its unsplit block.
struct Outcomes {
  std::array<float, 6> costs = {kNoCost, kNoCost, kNoCost, kNoCost, kNoCost, kNoCost};
  float limit = kNoCost;  // a node that costs more is of no use to its parent

  Mode mode = Mode::kIntra;
  bool has_levels = false;
  unsigned tried = 0;  // a bit for each split
  float lambda = 0;    // the picture's

  float error = 0;                   // of luma's reconstruction; this and the next are in bits, that is over lambda
  std::array<float, 16> residual{};  // of the prediction, in 4x4 equal parts
  std::array<float, 2> texture{};    // the source's differences across and down

  bool was_tried(Split split) const { return (tried >> static_cast<int>(split) & 1U) != 0; }
  float of(Split split) const { return costs[static_cast<int>(split)]; }
  void describe_block(Judge& judge);
};

YieldFeatures split_features(const PictureState& state, const Node& node, Split split, const Outcomes& outcomes);

}  // namespace mvpenc
