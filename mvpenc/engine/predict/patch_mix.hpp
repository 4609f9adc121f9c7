// LRMA within a picture: an intra block is predicted as the mix of decoded patches that best explains its template.
#pragma once

#include <array>

#include "picture/state.hpp"
#include "predict/lrma_weights.hpp"

namespace mvpenc {

constexpr int kMaxPatchSide = 32;

inline bool allows_patches(const PictureParameters& picture, const Rect& rect) {
  return picture.uses(Tool::kLrma) && picture.uses(Tool::kPatches) && rect.x > 0 && rect.y > 0 &&
         std::max(rect.width, rect.height) <= kMaxPatchSide;
}

// Keeps the search, so that the encoder can try every kind of mix.
class PatchMix {
 public:
  PatchMix(const PictureState& state, const Rect& rect) : state_(state), rect_(rect) {}

  // `out` may be the block's own place in the picture.
  void predict(Patches kind, Window out);

 private:
  static constexpr int kMatches = 8;

  struct Match {
    Window patch;
    int mean;  // of its template
  };

  void search();
  void mix_matches(const LrmaWeights& weights, Window out) const;
  void extrapolate(Window out) const;

  const PictureState& state_;
  Rect rect_;
  bool searched_ = false;
  BoundedList<Match, kMatches> matches_;
  int target_mean_ = 0;
  LrmaGram gram_;
};

// The mean of a mix and a directional prediction.
void blend_into(Window directional, Window mix, const Rect& rect);

}  // namespace mvpenc
