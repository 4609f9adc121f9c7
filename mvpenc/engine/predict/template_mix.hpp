// Weighted LRMA in the picture coder: a block is predicted as the mix of motion-compensated blocks that best explains
// its template, the decoded samples above it and to its left. The decoder does the same fit, so no weight is sent.
#pragma once

#include <array>

#include "predict/candidates.hpp"
#include "predict/lrma_weights.hpp"
#include "predict/motion_cache.hpp"

namespace mvpenc {

// Four rows above the block and four columns to its left, where the picture has them: 32 samples for each cell.
struct Template {
  static constexpr int kPerCell = 32;

  alignas(32) std::array<Sample, size_t{2} * kTreeSize / kCellSize * kPerCell> samples;
};

class TemplateMix {
 public:
  static constexpr int kMergesTried = 4;  // how many merge candidates' vectors are tried

  TemplateMix(const PictureState& state, MotionCache& cache, const Rect& rect);

  // The block under `motion` and its parts, then those with the closest templates: around it, under the first merge
  // candidates, and in every other reference.
  void choose_candidates(const MergeList& merges, const Motion& motion);
  void weigh(Weighting weighting);
  void predict(int plane, Window out);

 private:
  static constexpr int kMaxTried = 32;

  struct Candidate {
    MotionCache::Entry* source;
    int mismatch;
    int mean;  // of its template
    int slot;  // in `templates_`
    int16_t luma_weight = 0;
    int16_t chroma_weight = 0;
  };

  template <class Source>
  int gather(Source source, Template& out) const;
  void try_motion(const Motion& motion);
  void add_block_products();
  void predict_chroma_whole(int plane, Window out);

  const PictureState& state_;
  MotionCache& cache_;
  Rect rect_;
  int size_;         // of a template
  Template target_;  // all templates are kept less their means
  int target_mean_;
  BoundedList<Candidate, kMaxTried> candidates_;
  std::array<Template, kMaxTried> templates_;
  LrmaGram gram_;
  int offset_ = 0;  // of luma
};

}  // namespace mvpenc
