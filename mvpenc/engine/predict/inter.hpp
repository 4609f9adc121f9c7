// Prediction of one block from other pictures, in any of the inter modes.
#pragma once

#include <optional>
#include <utility>

#include "predict/template_mix.hpp"

namespace mvpenc {

// The motion that the cell at luma position (x, y) of an inter block leaves to later blocks and pictures.
Motion motion_of_cell(const PictureState& state, const Block& block, int x, int y);

// Keeps what the modes of one rectangle have in common, so that the encoder can try many of them.
class InterPredictor {
 public:
  InterPredictor(const PictureState& state, MotionCache& cache, const Rect& rect)
      : state_(state), cache_(cache), rect_(rect) {}

  // At least the first `wanted`.
  const MergeList& merges(int wanted);

  // Fills in the block's motion from its syntax elements.
  void derive_motion(Block& block);

  // Luma comes first.
  void predict(const Block& block, int plane, Window out);

 private:
  void compensate(const Motion& motion, int plane, Window out);
  Corrections corrections_of(MotionCache::Entry& entry);
  void predict_hinted(const Block& block, const Rect& part, int plane, Window out);
  void blend_wedge(const Block& block, int plane, Window out);

  TemplateMix& fitted_mix(const Block& block);

  const PictureState& state_;
  MotionCache& cache_;
  Rect rect_;
  MergeList merges_;
  BoundedList<std::pair<Motion, Corrections>, kMergeCandidates> searched_;  // luma that bypassed the cache
  std::optional<TemplateMix> mix_;
  Motion chosen_;                                  // what `mix_` has candidates for
  Weighting weighting_ = Weighting::kRegularised;  // and how it has weighed them
};

}  // namespace mvpenc
