// A reference's motion, carried along its own path to the current picture.
#pragma once

#include <array>
#include <span>

#include "picture/state.hpp"

namespace mvpenc {

// All in frames.
struct HintDistances {
  std::array<int, kMaxReferences> spans;  // from the reference to each of its own; 0 where that is not in time
  int offset;                             // from the reference to the current picture
  std::array<int, 2> targets;             // from the current picture to its first two references
  bool is_bi;                             // whether the hint points into both
};

// `field` and `hint` have `columns` cells in each row.
void carry_motion(std::span<const MotionRecord> field, int columns, const HintDistances& distances,
                  std::span<MotionRecord> hint);

}  // namespace mvpenc
