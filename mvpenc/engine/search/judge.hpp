// Prices the ways to code one block by squared error + lambda * bits, and keeps the cheapest.
#pragma once

#include <array>

#include "entropy/block_syntax.hpp"
#include "picture/reconstruct.hpp"
#include "search/bit_counter.hpp"
#include "search/effort.hpp"
#include "search/stage_gate.hpp"
#include "search/trellis.hpp"

namespace mvpenc {

constexpr float kLeastBitsToSplitTransform = 30;  // of cost, under which splitting a transform cannot pay

// One way to code the block, worked out in full.
struct Trial {
  Block block;
  Residual residual;
  std::array<BlockBuffer, 3> prediction;
  std::array<float, 3> prediction_errors{};  // weighted; inter trials only
  std::array<float, 3> gains{};              // of each plane's levels, zero or less
  float cost = kNoCost;
};

class Judge {
 public:
  Judge(PictureState& picture, Contexts& contexts, MotionCache& cells, const SearchInput& given)
      : state(picture), cache(cells), input(given), effort(given.effort), contexts_(contexts) {}

  PictureState& state;
  MotionCache& cache;
  const SearchInput& input;
  const Effort& effort;
  StageGate gate{*this};

  Rect rect;
  int qp = 0;
  float importance = 1;  // of this block's error, against the picture's
  float lambda = 0;
  float rough_lambda = 0;  // for SATD and SAD

  void start_tree();
  void start_block(const Rect& block);

  Block new_block(Mode mode) const;
  Window source(int plane) const { return input.source[plane].at(state.in_plane(plane, rect)); }
  float plane_weight(int plane) const { return plane == 0 ? 1 : input.chroma_weight; }

  // The bits that `write(syntax)` would take.
  template <class Write>
  float bits(Write write) {
    BitCounter counter = {state.uses(Tool::kMixing)};
    Syntax syntax(counter, contexts_, state);
    write(syntax);
    return counter.bits;
  }

  float header_bits(Block& block, Residual& residual);

  // The SATD of the block's luma under a motion, before any blending.
  int rough_error(const Motion& motion) { return rough_error(cache.find(motion), rect); }
  int rough_error(MotionCache::Entry& entry, const Rect& area);
  int rough_error(Window prediction) const;

  // Whether a prediction's weighted error is large enough that levels may pay.
  bool is_worth_coding(const TransformBlock& transform, float error) const;

  // Quantises a transform block with the given transform type, and returns the weighted gain.
  float quantise_transform(const Block& block, const TransformBlock& transform, Window prediction, int type_choice,
                           Levels& out);

  // Replaces `levels`, whose gain is given, where one of the other transform types gains more. Returns the new gain.
  float try_types(const Block& block, const TransformBlock& transform, Window prediction, float gain, Levels& levels);

  Trial& best() { return trials_[best_]; }
  Trial& spare() { return trials_[1 - best_]; }
  void keep_spare_if_better() {
    gate.note_trial(spare().block, spare().cost);
    best_ = spare().cost < best().cost ? 1 - best_ : best_;
  }

  // Prices an inter block with and without a residual, in one luma transform block.
  void try_inter(InterPredictor& predictor, const Block& block);

  // Tries the best inter block with other transform splits and transform types.
  void refine_inter();

  // Reconstructs the best trial into the picture.
  void apply_best();

 private:
  const LevelCosts& level_costs(int plane);
  float settle_inter(Trial& trial);

  Contexts& contexts_;
  std::array<LevelCosts, 2> level_costs_;
  std::array<bool, 2> has_level_costs_{};
  std::array<Trial, 2> trials_;
  int best_ = 0;
};

}  // namespace mvpenc
