#include "search/inter_search.hpp"

#include <climits>

#include "predict/refine.hpp"
#include "predict/wedge.hpp"
#include "simd/distortion.hpp"

namespace mvpenc {
namespace {

using Bins = std::array<int16_t, 64>;  // a block as 8x8 equal parts

// Each wedge's share of the second prediction in each bin, in quarters.
const auto kWedgeBins = [] {
  std::array<Bins, kWedgeShapes> shares{};
  for (int shape = 0; shape < kWedgeShapes; ++shape) {
    const Wedge wedge(shape, 16, 16);
    for_each_square({0, 0, 16, 16}, 1,
                    [&](int x, int y) { shares[shape][y / 2 * 8 + x / 2] += wedge.side(x, y) > 0 ? 1 : 0; });
  }
  return shares;
}();

class InterSearch {
 public:
  explicit InterSearch(Judge& judge)
      : judge_(judge), state_(judge.state), rect_(judge.rect), predictor_(judge.state, judge.cache, judge.rect) {}

  float run(FoundVectors& found, Findings& findings) {
    rank_merges();
    rank_fields();
    try_best(1);
    const Trial& best = judge_.best();
    const auto area = static_cast<float>(rect_.area());
    const bool is_settled =
        best.block.is_skipped() && best.cost < judge_.lambda * judge_.effort.skip_search_below * std::sqrt(area);
    if (!is_settled) {
      const auto repeats = [&](Mode mode) { return !findings.searched || findings.best.mode == mode; };
      const float merged = ranked_[0].cost;
 const bool is_small = rect_.area() <= TUNE(small_area, 0);
 if (repeats(Mode::kNudge) && !is_small) rank_nudges();
      rank_vectors(found, findings);
 if (repeats(Mode::kWedge) && !is_small && ranked_[0].cost >= merged * TUNE(wedge_gate, 0.8F)) rank_wedges();
      rank_guided();
      if ((repeats(Mode::kLrma) || TUNE(re_lrma, 1)) && ranked_[0].cost >= merged * TUNE(lrma_gate, 0.7F)) rank_lrma();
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
    return with_bits;
  }

  float offer_predicted(const Block& block) {
    BlockBuffer prediction;
    predictor_.predict(block, 0, prediction.window());
    return offer(block, judge_.rough_error(prediction.window()));
  }

  Block derived(Mode mode, int index, int variant = 0, int second_index = 0) {
    Block block = judge_.new_block(mode);
    block.index = index;
    block.variant = variant;
    block.second_index = second_index;
    predictor_.derive_motion(block);
    return block;
  }

  void try_best(int count) {
    for (int i = 0;
         i < std::min(count, ranked_.size()) && ranked_[i].cost <= ranked_[0].cost * judge_.effort.trial_margin; ++i) {
      Offer& each = *ranked_[i].value;
      if (!each.tried) judge_.try_inter(predictor_, each.block);
      each.tried = true;
    }
  }

  void rank_merges() { PROF(merges);
    const MergeList& list = predictor_.merges();
    Block block = judge_.new_block(Mode::kMerge);
    for (int index = 0; index < judge_.effort.merge_candidates; ++index) {
      if (std::find(list.begin(), list.begin() + index, list[index]) != list.begin() + index) break;
      // Refinement is costly, and seldom saves a candidate that is far off without it.
      if (merges_.size() > 0 &&
          static_cast<float>(judge_.rough_error(list[index])) > TUNE(refine_gate, 1.5F) * merges_[0].cost)
        continue;
      block.index = index;
      predictor_.derive_motion(block);
      merges_.offer(index, offer(block, judge_.rough_error(block.motion)));
    }
  }

  void rank_fields() { PROF(fields);
    if (!state_.uses(Tool::kField) || rect_.area() <= 64) return;
    for (int hint = 0; hint < state_.hint_count(); ++hint) {
      const Block block = derived(Mode::kField, hint);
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
  void rank_nudges() { PROF(nudges);
    if (!state_.uses(Tool::kNudge)) return;
    const MergeList& list = predictor_.merges();
    const int base = judge_.rough_error(list[1]) < judge_.rough_error(list[0]) ? 1 : 0;
    Priced<int> best = {0, kNoCost};
    const auto try_nudge = [&](int nudge) {
      const auto error = static_cast<float>(judge_.rough_error(nudged(state_, rect_, list[base], nudge)));
      const float cost = error + judge_.rough_lambda * static_cast<float>(nudge >> 2);
      if (cost < best.cost) best = {nudge, cost};
    };
    for (int nudge = 0; nudge < 4; ++nudge) try_nudge(nudge);
    if (best.cost > static_cast<float>(judge_.rough_error(list[base]))) return;
    for (int nudge = best.value + 4; nudge < kNudges && nudge == best.value + 4; nudge += 4) try_nudge(nudge);
    const Block block = derived(Mode::kNudge, base, best.value);
    offer(block, judge_.rough_error(block.motion));
  }

  // The mean absolute error of a motion in each bin, times 4 and at 10 bits.
  Bins binned_errors(const Motion& motion) {
    MotionCache::Entry& entry = judge_.cache.find(motion);
    const int bin_width = rect_.width / 8;
    const int bin_height = rect_.height / 8;
    std::array<int, 64> sums{};
    for_each_square(rect_, kCellSize, [&](int x, int y) {
      const Window cell = judge_.cache.luma(entry, x, y).window();
      const Window source = judge_.input.source[0].at(x, y);

      for (int top = 0; top < kCellSize; top += bin_height) {
        HalfLanes sum{};
        for (int row = top; row < top + bin_height; ++row)
          sum += magnitude(load<HalfLanes>(source.row(row)) - load<HalfLanes>(cell.row(row)));
        int* bins = &sums[((y - rect_.y + top) >> log2_of(bin_height)) * 8 + ((x - rect_.x) >> log2_of(bin_width))];
        for (int i = 0; i < kCellSize; ++i) bins[i >> log2_of(bin_width)] += sum[i];
      }
    });
    Bins bins;
    for (int i = 0; i < 64; ++i)
      bins[i] = static_cast<int16_t>(4 * sums[i] >> (rect_.log2_area() - 6 + state_.excess_bits()));
    return bins;
  }

  void rank_wedges() { PROF(wedges);
    if (!allows_wedge(state_, rect_)) return;
    const MergeList& list = predictor_.merges();
    const float per_bin = static_cast<float>(rect_.area() << state_.excess_bits()) / (64 * 16);
    struct Sides {
      int index;
      std::array<float, kWedgeShapes> first;
      std::array<float, kWedgeShapes> second;
    };
    ShortList<Sides, kWedgeCandidates> candidates;
    for (int index = 0; index < TUNE(wedge_n, 6); ++index) {
      if (index > 1 && list[index] == list[index - 1]) break;
      const Bins errors = binned_errors(list[index]);
      Sums whole{};
      for (int i = 0; i < 64; i += 16) whole += add_pairs(load(&errors[i]));
      const int all = 4 * total(whole);
      const float index_cost = judge_.rough_lambda * 0.6F * static_cast<float>(index);
      Sides sides;
      sides.index = index;
      for (int shape = 0; shape < kWedgeShapes; ++shape) {
        Sums sum{};
        for (int i = 0; i < 64; i += 16) sum += multiply_pairs(load(&errors[i]), load(&kWedgeBins[shape][i]));
        const int second = total(sum);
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
      if (offer_predicted(derived(Mode::kWedge, first, shape, second)) > ranked_[0].cost * 1.08F) break;
    }
  }

  void rank_vectors(FoundVectors& found, Findings& findings) { PROF(vectors);
    MotionSearch search(judge_, found);
    if (findings.sent.exists()) {
      const Block block =
          search.express(findings.sent, findings.best.sends_vector() ? findings.best.precision : 0).value;
      offer(block, judge_.rough_error(block.motion));
      return;
    }
    const auto blocks = search.search(ranked_[0].cost);
    findings.sent = blocks[0].value.motion;
    for (const Priced<Block>& each : blocks) {
      if (each.cost < ranked_[0].cost * 1.3F) offer(each.value, judge_.rough_error(each.value.motion));
    }
  }

  void rank_guided() { PROF(guided);
    for (const Priced<Offer*>& each : ranked_) {
      if (each.cost > ranked_[0].cost * TUNE(br_gate, 1.1F)) return;
      if (!allows_guiding(state_, each.value->block)) continue;
      Block block = each.value->block;
      block.is_guided = true;
      offer_predicted(block);
      return;
    }
  }

  // Around the merge candidates that suit the block best, and the one that suits its template best.
  void rank_lrma() { PROF(lrma);
    if (!state_.uses(Tool::kLrma) || !has_template(rect_)) return;
    ShortList<int, 5> indices;
    for (int i = 0; i < std::min(merges_.size(), judge_.effort.lrma_trials) && merges_[i].cost <= merges_[0].cost * TUNE(lr_second, 1.1F); ++i) {
      indices.push(predictor_.lrma_index(merges_[i].value));
    }
    if (TUNE(lr_first, 1) && !indices.contains(0)) indices.push(0);
    for (const int index : indices) {
      Block block = derived(Mode::kLrma, index, TemplateMatcher::kRegularised);
      const float bar = ranked_[0].cost;
      if (static_cast<float>(judge_.rough_error(block.motion)) > bar * TUNE(lr_gate, 1.25F) || offer_predicted(block) > bar * TUNE(lr_paper, 0.97F)) continue;
      block.variant = TemplateMatcher::kLowRank;
      offer_predicted(block);
    }
  }

  Judge& judge_;
  const PictureState& state_;
  Rect rect_;
  InterPredictor predictor_;
  ShortList<Offer, 32> offers_;
  Shortlist<Offer*, 8> ranked_;
  Shortlist<int, 4> merges_;
};

}  // namespace

float search_inter(Judge& judge, FoundVectors& found, Findings& findings) {
  return InterSearch(judge).run(found, findings);
}

}  // namespace mvpenc
