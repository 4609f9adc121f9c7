// Predictions that are fitted to a block's template, the decoded samples above it and to its left: weighted LRMA,
// and the correction of brightness. The decoder does the same fit, so nothing about it is sent.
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

// A weighted sum of motion-compensated blocks.
struct TemplateMix {
  static constexpr int kUnit = 1024;

  struct Term {
    MotionCache::Entry* source;
    int16_t luma_weight;  // in 1/kUnit
    int16_t chroma_weight;
  };

  ShortList<Term, kMaxCandidates> terms;
  int offset = 0;  // luma only, in 1/kUnit
  Template seam;   // what the same sum gets wrong on the template
};

class TemplateMatcher {
 public:
  enum Weighting : uint8_t { kRegularised, kLowRank };

  TemplateMatcher(const PictureState& state, MotionCache& cache, const Rect& rect);

  // The merge candidate whose template is the `rank`th best, moved to where its template matches better still.
  Motion find_motion(const MergeList& merges, int rank);
  int rank_of(const MergeList& merges, int index);

  // The block under `motion`, and others around it and in every reference.
  void choose_candidates(const MergeList& merges, const Motion& motion);
  void mix_candidates(Weighting weighting, TemplateMix& mix);

  void predict(const TemplateMix& mix, int plane, Window out);

 private:
  static constexpr int kMaxTried = 48;

  struct Candidate {
    MotionCache::Entry* source;
    int mismatch;
    int mean;  // of its template
    int slot;  // in `templates_`
  };

  template <class Source>
  int gather(Source source, Template& out) const;
  int try_motion(const Motion& motion);
  Motion search_around(Motion motion, int step, int last_step);
 void rank_merges(const MergeList& merges);
  void add_block_products(LrmaGram& gram);
  void find_seam(TemplateMix& mix);
  void hide_seam(const Template& seam, Window out) const;

  const PictureState& state_;
  MotionCache& cache_;
  Rect rect_;
  int size_;         // of a template
  Template target_;  // all templates are kept less their means
  int target_mean_;
  ShortList<Candidate, kMaxTried> candidates_;
  std::array<Template, kMaxTried> templates_;
  LrmaGram gram_;
 ShortList<std::pair<int, int>, kMergeCandidates> ranking_;  // mismatch and index, best first
};

}  // namespace mvpenc
