// Prediction from the decoded samples above and to the left of a block.
#pragma once

#include <array>

#include "picture/state.hpp"

namespace mvpenc {

// The directions that are cheapest to name after planar, by what the neighbours use.
struct ProbableDirections : BoundedList<uint8_t, 7> {
  int evidence = 0;  // how many of the two neighbours have a direction
};

// Directions are 0 (planar), 1 (flat), and 2 to 66 from the bottom left, clockwise to the top right.
ProbableDirections probable_directions(const PictureState& state, const Block& block, int index);

// 66 predicts along the same line as 2, and can only be named while it is probable.
inline bool can_be_named(const ProbableDirections& probable, int direction) {
  return direction < kIntraModes - 1 || probable.contains(static_cast<uint8_t>(direction));
}

// A block's border, gathered once so that many directions can be tried.
class IntraPredictor {
 public:
  // `rect` is in the plane's own samples.
  IntraPredictor(const PictureState& state, int plane, const Rect& rect);

  void predict(int direction, Window out) const;

  // Leaves the prediction of a mostly horizontal direction transposed, and says whether it did.
  bool predict_unturned(int direction, Window out) const;

 private:
  // Entry kCorner is the sample at the top left; the side follows it.
  static constexpr int kCorner = kTreeSize;
  using Side = std::array<Sample, kCorner + 2 * kTreeSize + 48>;

  struct Border {
    Side above;
    Side left;
  };

  void predict_smooth(int direction, Window out) const;
  void predict_along(int steepness, bool turned, Window out) const;

  int width_;
  int height_;
  int peak_;
  bool filters_;          // whether the prediction is blended into the border
  bool smooths_;          // whether the border may be low-pass filtered
  mutable Border plain_;  // a direction extends a side before its corner
  mutable Border smoothed_;
};

// Needs the block's luma to be reconstructed.
void predict_chroma(const PictureState& state, const Block& block, int plane, Window out);

}  // namespace mvpenc
