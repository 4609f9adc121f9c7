#include "search/tree_search.hpp"

#include <cmath>

#include "search/intra_search.hpp"
#include "search/quick_skip.hpp"
#include "search/split_features.hpp"

namespace mvpenc {
namespace {

constexpr float kMostErrorPerSample = 2;  // in bits; a uniform quantiser leaves about one

// One split of a node, and the records of its search.
struct Attempt {
  float cost;
  size_t first_record;
  size_t end_record;
};

// A stage is worth nothing in a split that lost, and in the winner no more than its lead over the runner-up.
void cap_savings(std::vector<YieldRecord>& records, const BoundedList<Attempt, 6>& attempts, float lambda) {
  for (const Attempt& attempt : attempts) {
    float rival = kNoCost;
    for (const Attempt& other : attempts) rival = &other == &attempt ? rival : std::min(rival, other.cost);
    const float lead = std::max(rival - attempt.cost, 0.0F) / lambda;
    for (size_t i = attempt.first_record; i < attempt.end_record; ++i) {
      if (static_cast<Stage>(records[i].stage) != Stage::kSplit)
        records[i].saved_bits = std::min(records[i].saved_bits, lead);
    }
  }
}

}  // namespace

void TreeSearch::Snapshot::exchange(PictureState& state, const Rect& rect, bool save) {
  for (int plane = 0; plane < state.planes; ++plane) {
    const Rect area = state.in_plane(plane, rect);
    const Window live = state.picture[plane].at(area);
    const Window kept = samples[plane].window();
    copy_block(save ? live : kept, save ? kept : live, area.width, area.height);
  }
  const auto exchange_grid = [&](auto& grid, auto* kept, int step) {
    for (int y = rect.y; y < rect.bottom(); y += step, kept += rect.width / step) {
      auto* live = &grid.at(rect.x, y);
      std::copy_n(save ? live : kept, rect.width / step, save ? kept : live);
    }
  };
  exchange_grid(state.cells, cells.data(), kCellSize);
  exchange_grid(state.units, units.data(), kUnitSize);
  if (!save) state.mark_decoded(rect, true);
}

const std::vector<Step>& TreeSearch::plan(const Node& root) {
  judge_.start_tree();
  steps_.clear();
  level_store_.clear();
  found_ = {};
  has_findings_.reset();
  search_node(root, kNoCost, 0);
  state_.mark_decoded(state_.inside(root.rect), false);
  return steps_;
}

void TreeSearch::search_modes(const Rect& rect, float limit) {
  const int position = rect.y % kTreeSize / kCellSize * 8 + rect.x % kTreeSize / kCellSize;
  const int index = 16 * position + 4 * (log2_of(rect.height) - 3) + log2_of(rect.width) - 3;
  Findings& findings = findings_[index];
  if (!has_findings_[index]) {
    findings.searched = false;
    findings.sent.references[0] = -1;
  }
  has_findings_[index] = true;
  judge_.gate.start_block(limit, findings.searched);
  const bool is_inter = !state_.references.empty();
  const float rough_cost = is_inter ? search_inter(judge_, found_, findings) : kNoCost;
  if (findings.searched) {
    if (findings.best.is_intra()) search_intra(judge_, kNoCost, &findings.best);
  } else if (!is_inter || (!judge_.best().block.is_skipped() && judge_.gate.admits(Stage::kIntra))) {
    constexpr float kHopelessIntra = 1.1F;  // times the best inter mode's rough cost
    search_intra(judge_, rough_cost * kHopelessIntra, nullptr);
  }
  const float unrefined = judge_.best().cost;
  if (!judge_.best().block.is_intra()) judge_.refine_inter();
  judge_.gate.finish_block(unrefined);
  findings.searched = true;
  findings.best = judge_.best().block;
  ++searched_blocks_;
}

float TreeSearch::search_block(const Rect& rect, float limit, bool may_split) {
  judge_.start_block(rect);
  if (state_.references.empty() || !try_quick_skip(judge_)) {
    if (may_split && rect.width > judge_.effort.largest_searched) return kNoCost;
    search_modes(rect, limit);
  }
  judge_.apply_best();

  const Trial& best = judge_.best();
  Step& step = steps_.back();
  step.block = best.block;
  for (size_t i = 0; i < step.levels.size(); ++i) {
    const Levels& levels = best.residual.transforms[i];
    if (!levels.is_coded()) continue;
    step.levels[i] = {levels.last, levels.type_choice, std::ssize(level_store_)};
    level_store_.insert(level_store_.end(), levels.values.begin(), levels.values.begin() + levels.last + 1);
  }
  return best.cost * judge_.importance;
}

// Gives up, with kNoCost, once the parts so far cost more than `limit`.
float TreeSearch::search_split(const Node& node, Split split, float limit, int level) {
  steps_.emplace_back().split = split;
  float cost = judge_.input.lambda * judge_.bits([&](auto& syntax) { syntax.split(node, split); });
  if (split == Split::kNone) return cost + search_block(node.rect, limit - cost, node.allows(state_, Split::kFour));
  for (const Node& child : node.children(state_, split)) {
    if (cost >= limit) return kNoCost;
    cost += search_node(child, limit - cost, level + 1);
  }
  return std::min(cost, kNoCost);
}

float TreeSearch::search_node(const Node& node, float limit, int level) {
  const Rect area = state_.inside(node.rect);
  const auto first = static_cast<ptrdiff_t>(steps_.size());
  Outcomes outcomes;
  outcomes.lambda = judge_.input.lambda;
  outcomes.limit = limit;
  float best = kNoCost;
  std::vector<YieldRecord>* records = judge_.input.yield_records;
  BoundedList<Attempt, 6> attempts;
  bool holds_best = false;  // whether the picture holds the best split's samples
  for (const Split split :
       {Split::kNone, Split::kTwoRows, Split::kTwoColumns, Split::kFour, Split::kThreeRows, Split::kThreeColumns}) {
    if (!node.allows(state_, split)) continue;
    const bool is_optional = outcomes.of(Split::kNone) < kNoCost;
    const YieldFeatures features = is_optional ? split_features(state_, node, split, outcomes) : YieldFeatures{};
    // A large transform drops its high frequencies. No model may leave a block far coarser than its quantiser.
    const bool is_needed =
        split == Split::kFour && outcomes.error > kMostErrorPerSample * static_cast<float>(area.area());
    if (is_optional && !is_needed && !judge_.gate.is_worth(Stage::kSplit, features, judge_.effort.least_yield))
      continue;
    outcomes.tried |= 1U << static_cast<int>(split);
    const float work_before = judge_.gate.work;
    const size_t first_record = records == nullptr ? 0 : records->size();
    const int64_t blocks_before = searched_blocks_;
    if (holds_best) snapshots_[level].exchange(state_, area, true);
    state_.mark_decoded(area, false);
    const auto start = static_cast<ptrdiff_t>(steps_.size());
    const float cost = search_split(node, split, std::min(limit, best), level);
    outcomes.costs[static_cast<int>(split)] = cost;
    const bool is_settled = searched_blocks_ == blocks_before && cost < best;
    if (split == Split::kNone && area.area() > 64 && !is_settled && cost < kNoCost) outcomes.describe_block(judge_);
    if (records != nullptr) attempts.push({cost, first_record, records->size()});
    if (records != nullptr && is_optional) {
      const float saved = std::max(std::min(limit, best) - cost, 0.0F) / outcomes.lambda;
      records->push_back({features, static_cast<float>(Stage::kSplit), saved, judge_.gate.work - work_before});
    }
    holds_best = cost < best;
    if (holds_best) {
      best = cost;
      steps_.erase(steps_.begin() + first, steps_.begin() + start);
    } else {
      steps_.resize(start);
    }
    if (is_settled) break;
  }
  if (records != nullptr) cap_savings(*records, attempts, outcomes.lambda);
  if (!holds_best && best < kNoCost) snapshots_[level].exchange(state_, area, false);
  return best;
}

// Whether the samples that the search has left are final: they have no levels, and owe nothing to their neighbours'.
bool TreeSearch::is_in_place(const Step& step) {
  Block block = step.block;
  if (block.has_residual || block.is_intra() || block.mode == Mode::kLrma || block.is_guided) return false;
  InterPredictor(state_, judge_.cache, block.rect).derive_motion(block);
  return block.motion == step.block.motion && block.second_motion == step.block.second_motion;
}

Block TreeSearch::realise(const Step& step, Residual& residual, std::array<BlockBuffer, 3>& predictions) {
  Block block = step.block;
  for (size_t i = 0; i < step.levels.size(); ++i) {
    Levels& levels = residual.transforms[i];
    levels.last = step.levels[i].last;
    levels.type_choice = step.levels[i].type_choice;
    std::copy_n(level_store_.begin() + step.levels[i].start, levels.last + 1, levels.values.begin());
  }
  if (state_.predicted_luma.data == nullptr && is_in_place(step)) return block;
  reconstruct_block(state_, judge_.cache, block, residual, [&](const TransformBlock& transform, Window prediction) {
    if (!residual.of(transform.plane, transform.index).is_coded()) return;
    const Rect area = state_.in_plane(transform.plane, block.rect);
    copy_block(prediction,
               predictions[transform.plane].window().at(transform.rect.x - area.x, transform.rect.y - area.y),
               transform.rect.width, transform.rect.height);
  });
  return block;
}

}  // namespace mvpenc
