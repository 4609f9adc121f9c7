#include "search/inter_search.hpp"

#include <climits>

#include "predict/refine.hpp"
#include "search/wedge_bins.hpp"
#include "simd/distortion.hpp"

namespace mvpenc {
namespace {

// Ratios of rough costs past which a mode is not worth trying.
constexpr float kVectorSuffices = 0.8F;  // a sent vector against merging, for wedges
constexpr float kBeyondRefining = 1.5F;  // an unrefined merge candidate against the best
constexpr float kBeyondGuiding = 1.1F;   // a sent vector against the best mode
constexpr float kBeyondMixing = 1.7F;    // a merge candidate against the best mode, for LRMA
constexpr float kMixingPays = 0.95F;     // the regularised mix against it, for the paper's weighting

class InterSearch {
 public:
  explicit InterSearch(Judge& judge)
      : judge_(judge), state_(judge.state), rect_(judge.rect), predictor_(judge.state, judge.cache, judge.rect) {}

  float run(FoundVectors& found, Findings& findings) {
    rank_merges();
    rank_subblock_merges();
    try_best(1);
    const float merged = ranked_[0].cost;
    judge_.gate.rough = {merged, merges_[std::min(merges_.size() - 1, 1)].cost, 0, merged};
    const Trial& best = judge_.best();
    const auto area = static_cast<float>(rect_.area());
    const bool is_settled =
        best.block.is_skipped() && best.cost < judge_.lambda * judge_.effort.skip_search_below * std::sqrt(area);
    if (!is_settled) {
      const auto repeats = [&](Mode mode) { return !findings.searched || findings.best.mode == mode; };
      if (repeats(Mode::kMmvd)) rank_mmvd();
      rank_vectors(found, findings);
      if (repeats(Mode::kWedge) && ranked_[0].cost >= merged * kVectorSuffices) rank_wedges();
      rank_guided();
      rank_lrma();
      try_best(judge_.effort.inter_trials);
    }
    return ranked_[0].cost;
  }

 private:
  struct Offer {
    Block block;
    bool tried = false;
  };

  float bit_cost_of(Block& block) {
    block.has_residual = block.sends_vector() || (judge_.best().cost < kNoCost && judge_.best().block.has_residual);
    return judge_.rough_lambda * judge_.bits([&](auto& syntax) { syntax.prediction(block); });
  }

  float offer(const Block& block, int error) {
    const auto cost = static_cast<float>(error);
    if (offers_.full() || (ranked_.size() > 0 && cost > ranked_[0].cost * judge_.effort.trial_margin))
      return cost + 4 * judge_.rough_lambda;
    offers_.push({block});
    Offer& kept = offers_[offers_.size() - 1];
    const float with_bits = cost + bit_cost_of(kept.block);
    ranked_.offer(&kept, with_bits);
    judge_.gate.rough.best = ranked_[0].cost;
    return with_bits;
  }

  float offer_predicted(const Block& block) {
    BlockBuffer prediction;
    predictor_.predict(block, 0, prediction.window());
    return offer(block, judge_.rough_error(prediction.window()));
  }

  void try_best(int count) {
    for (int i = 0;
         i < std::min(count, ranked_.size()) && ranked_[i].cost <= ranked_[0].cost * judge_.effort.trial_margin; ++i) {
      Offer& each = *ranked_[i].value;
      if (!each.tried) judge_.try_inter(predictor_, each.block);
      each.tried = true;
    }
  }

  void rank_merges() {
    const MergeList& list = predictor_.merges(judge_.effort.merge_candidates);
    Block block = judge_.new_block(Mode::kMerge);
    for (int index = 0; index < judge_.effort.merge_candidates; ++index) {
      if (std::find(list.begin(), list.begin() + index, list[index]) != list.begin() + index) break;
      // Refinement is costly, and seldom saves a candidate that is far off without it.
      if (merges_.size() > 0 && static_cast<float>(judge_.rough_error(list[index])) > kBeyondRefining * merges_[0].cost)
        continue;
      block.candidate = index;
      predictor_.derive_motion(block);
      merges_.offer(index, offer(block, judge_.rough_error(block.motion)));
    }
  }

  void rank_subblock_merges() {
    if (!state_.uses(Tool::kSubblockMerge) || rect_.area() <= 64) return;
    for (int hint = 0; hint < state_.hint_count(); ++hint) {
      Block block = judge_.new_block(Mode::kSubblockMerge);
      block.hint = hint;
      predictor_.derive_motion(block);
      int error = 0;
      for_each_square(rect_, kCellSize, [&](int x, int y) {
        if (static_cast<float>(error) > ranked_[0].cost * 1.2F) return;
        error +=
            judge_.rough_error(judge_.cache.find(motion_of_cell(state_, block, x, y)), {x, y, kCellSize, kCellSize});
      });
      if (static_cast<float>(error) <= ranked_[0].cost * 1.2F) offer(block, error);
    }
  }

  // Goes outwards in the best direction for as long as that helps.
  void rank_mmvd() {
    if (!state_.uses(Tool::kMmvd) || !judge_.gate.admits(Stage::kMmvd)) return;
    const MergeList& list = predictor_.merges(kMmvdBases);
    const int base = judge_.rough_error(list[1]) < judge_.rough_error(list[0]) ? 1 : 0;
    Priced<int> best = {0, kNoCost};
    const auto try_offset = [&](int offset) {
      const auto error = static_cast<float>(judge_.rough_error(with_mmvd_offset(state_, rect_, list[base], offset)));
      const float cost = error + judge_.rough_lambda * static_cast<float>(offset >> 2);
      if (cost < best.cost) best = {offset, cost};
    };
    for (int offset = 0; offset < 4; ++offset) try_offset(offset);
    if (best.cost > static_cast<float>(judge_.rough_error(list[base]))) return;
    for (int offset = best.value + 4; offset < kMmvdOffsets && offset == best.value + 4; offset += 4)
      try_offset(offset);
    Block block = judge_.new_block(Mode::kMmvd);
    block.candidate = base;
    block.mmvd_offset = best.value;
    predictor_.derive_motion(block);
    offer(block, judge_.rough_error(block.motion));
  }

  Bins binned_errors(const Motion& motion) {
    MotionCache::Entry& entry = judge_.cache.find(motion);
    return binned(rect_, state_.excess_bits(), [&](int x, int y) {
      const Window cell = judge_.cache.luma(entry, x, y).window();
      const Window source = judge_.input.source[0].at(x, y);
      return [=](int row) { return magnitude(load<HalfLanes>(source.row(row)) - load<HalfLanes>(cell.row(row))); };
    });
  }

  void rank_wedges() {
    if (!allows_wedge(state_, rect_) || !judge_.gate.admits(Stage::kWedge)) return;
    const MergeList& list = predictor_.merges(kWedgeCandidates);
    const float per_bin = static_cast<float>(rect_.area() << state_.excess_bits()) / (64 * 16);
    struct Sides {
      int index;
      std::array<float, kWedgeShapes> first;
      std::array<float, kWedgeShapes> second;
    };
    BoundedList<Sides, kWedgeCandidates> candidates;
    for (int index = 0; index < kWedgeCandidates; ++index) {
      if (index > 1 && list[index] == list[index - 1]) break;
      const Bins errors = binned_errors(list[index]);
      const int all = whole_sum(errors);
      const float index_cost = judge_.rough_lambda * 0.6F * static_cast<float>(index);
      Sides sides;
      sides.index = index;
      for (int shape = 0; shape < kWedgeShapes; ++shape) {
        const int second = second_side_sum(errors, shape);
        sides.first[shape] = static_cast<float>(all - second) * per_bin + index_cost;
        sides.second[shape] = static_cast<float>(second) * per_bin + index_cost;
      }
      candidates.push(sides);
    }
    Shortlist<std::array<int, 3>, 3> wedges;
    for (int shape = 0; shape < kWedgeShapes; ++shape) {
      const Sides* first = candidates.begin();
      const Sides* second = candidates.begin();
      for (const Sides& each : candidates) {
        first = each.first[shape] < first->first[shape] ? &each : first;
        second = each.second[shape] < second->second[shape] ? &each : second;
      }
      if (first != second)
        wedges.offer({shape, first->index, second->index}, first->first[shape] + second->second[shape]);
    }
    for (int i = 0; i < std::min(wedges.size(), judge_.effort.inter_trials); ++i) {
      const auto [shape, first, second] = wedges[i].value;
      Block block = judge_.new_block(Mode::kWedge);
      block.wedge_shape = shape;
      block.candidate = first;
      block.second_candidate = second;
      predictor_.derive_motion(block);
      if (offer_predicted(block) > ranked_[0].cost * 1.08F) break;
    }
  }

  void rank_vectors(FoundVectors& found, Findings& findings) {
    MotionSearch search(judge_, found);
    if (findings.sent.exists()) {
      const Block block =
          search.express(findings.sent, findings.best.sends_vector() ? findings.best.precision : 0).value;
      offer(block, judge_.rough_error(block.motion));
      return;
    }
    if (!judge_.gate.admits(Stage::kVectors)) return;
    const auto blocks = search.search(ranked_[0].cost);
    findings.sent = blocks[0].value.motion;
    for (const Priced<Block>& each : blocks) {
      if (each.cost < ranked_[0].cost * 1.3F) offer(each.value, judge_.rough_error(each.value.motion));
    }
  }

  void rank_guided() {
    for (const Priced<Offer*>& each : ranked_) {
      if (each.cost > ranked_[0].cost * kBeyondGuiding) return;
      if (!allows_guiding(state_, each.value->block)) continue;
      if (!judge_.gate.admits(Stage::kGuided)) return;
      Block block = each.value->block;
      block.is_guided = true;
      offer_predicted(block);
      return;
    }
  }

  // Around the merge candidates that suit the block best. The paper's weighting is slower, so it gets only the likely
  // cases.
  void rank_lrma() {
    if (!state_.uses(Tool::kLrma) || !has_template(rect_) || judge_.effort.lrma_trials == 0) return;
    if (merges_[0].cost > ranked_[0].cost * kBeyondMixing || !judge_.gate.admits(Stage::kLrma)) return;
    for (int i = 0;
         i < std::min(merges_.size(), judge_.effort.lrma_trials) && merges_[i].cost <= ranked_[0].cost * kBeyondMixing;
         ++i) {
      Block block = judge_.new_block(Mode::kLrma);
      block.candidate = merges_[i].value;
      predictor_.derive_motion(block);
      const float bar = ranked_[0].cost;
      if (offer_predicted(block) > bar * kMixingPays) continue;
      block.weighting = Weighting::kLowRank;
      offer_predicted(block);
    }
  }

  Judge& judge_;
  const PictureState& state_;
  Rect rect_;
  InterPredictor predictor_;
  BoundedList<Offer, 32> offers_;
  Shortlist<Offer*, 8> ranked_;
  Shortlist<int, 4> merges_;
};

}  // namespace

float search_inter(Judge& judge, FoundVectors& found, Findings& findings) {
  return InterSearch(judge).run(found, findings);
}

}  // namespace mvpenc
