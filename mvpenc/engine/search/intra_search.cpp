#include "search/intra_search.hpp"

#include <bitset>

#include "picture/shortlist.hpp"
#include "search/wedge_bins.hpp"
#include "simd/distortion.hpp"
#include "simd/matrix.hpp"

namespace mvpenc {
namespace {

constexpr float kCoarseSlack = 1.15F;        // how much the finer directions may still gain
constexpr float kDirectionBitWeight = 1.5F;  // against the bits of other modes

using Directions = Shortlist<int, 8>;

// Ranks the directions of one transform block by SATD, coarse to fine.
class DirectionRanking {
 public:
  DirectionRanking(Judge& judge, const Block& block, const TransformBlock& transform)
      : judge_(judge),
        rect_(transform.rect),
        splits_transform_(block.transform_split != Split::kNone),
        predictor_(judge.state, 0, transform.rect),
        probable_(probable_directions(judge.state, block, transform.index)) {
    transpose(judge.input.source[0].at(rect_), turned_source_.window(), rect_.width, rect_.height);
  }

  const IntraPredictor& predictor() const { return predictor_; }
  const Directions& ranked() const { return ranked_; }

  float bits(int direction) {
    return judge_.bits([&](auto& syntax) { syntax.direction(probable_, splits_transform_, direction); });
  }

  void offer(int direction) {
    if (tried_[direction] || !can_be_named(probable_, direction)) return;
    tried_[direction] = true;
    BlockBuffer prediction;
    const int excess = judge_.state.excess_bits();
    const int error =
        predictor_.predict_unturned(direction, prediction.window())
            ? satd(turned_source_.window(), prediction.window(), rect_.height, rect_.width, excess)
            : satd(judge_.input.source[0].at(rect_), prediction.window(), rect_.width, rect_.height, excess);
    ranked_.offer(direction, static_cast<float>(error) + judge_.rough_lambda * kDirectionBitWeight * bits(direction));
  }

  void offer_probable(int count) {
    offer(kPlanar);
    for (int i = 0; i < count; ++i) offer(probable_[i]);
  }

  void offer_every(int step) {
    for (int direction = 2; direction < kIntraModes; direction += step) offer(direction);
  }

  void offer_around_best(int count, int distance) {
    const Directions leaders = ranked_;
    for (int i = 0; i < leaders.size() && count > 0; ++i) {
      const int direction = leaders[i].value;
      if (direction <= kFlat) continue;
      --count;
      offer(std::max(direction - distance, 2));
      offer(std::min(direction + distance, kIntraModes - 1));
    }
  }

 private:
  Judge& judge_;
  Rect rect_;
  bool splits_transform_;
  IntraPredictor predictor_;
  ProbableDirections probable_;
  BlockBuffer turned_source_;
  std::bitset<kIntraModes> tried_;
  Directions ranked_;
};

// The cost of a transform block's samples and levels, leaving out levels that do not pay for their flag.
float price_transform(Judge& judge, const Block& block, const TransformBlock& transform, Window prediction,
                      Levels& levels) {
  const float error = squared_error(judge.input.source[transform.plane].at(transform.rect), prediction,
                                    transform.rect.width, transform.rect.height);
  levels.last = -1;
  float gain = judge.is_worth_coding(transform, judge.plane_weight(transform.plane) * error)
                   ? judge.quantise_transform(block, transform, prediction, 0, levels)
                   : 0;
  if (gain >= (transform.plane == 0 ? 0 : -judge.lambda)) {
    gain = 0;
    levels.last = -1;
  }
  return judge.plane_weight(transform.plane) * error + gain;
}

// Given luma levels and their cost from `price_transform`, tries the other transform types. Returns the new cost.
float price_best_types(Judge& judge, const Block& block, const TransformBlock& transform, Window prediction, float cost,
                       Levels& levels) {
  const Rect& rect = transform.rect;
  const float error = squared_error(judge.input.source[0].at(rect), prediction, rect.width, rect.height);
  return error + judge.try_types(block, transform, prediction, cost - error, levels);
}

// Adds the header's bits to the cost of the spare trial's samples and levels. Returns whether it became the best.
bool settle_spare(Judge& judge, float cost) {
  Trial& trial = judge.spare();
  trial.cost = cost + judge.lambda * judge.header_bits(trial.block, trial.residual);
  const bool wins = trial.cost < judge.best().cost;
  judge.keep_spare_if_better();
  return wins;
}

// Chooses a luma transform block's direction and reconstructs it. Returns its cost without the direction's bits.
float choose_direction(Judge& judge, Trial& trial, const TransformBlock& transform, float rough_limit,
                       const Block* known) {
  Block& block = trial.block;
  DirectionRanking ranking(judge, block, transform);
  if (known != nullptr) ranking.offer(known->directions[transform.index]);
  ranking.offer_probable(2);
  if (known == nullptr) {
    ranking.offer_every(judge.effort.intra_trials > 1 ? 8 : 16);
    if (ranking.ranked()[0].cost > kCoarseSlack * rough_limit) return kNoCost;
    const int leaders = std::min(judge.effort.intra_trials, 3);
    if (leaders == 1) ranking.offer_around_best(1, 8);
    for (const int distance : {4, 2, 1}) ranking.offer_around_best(distance == 1 ? leaders - 1 : leaders, distance);
    ranking.offer_probable(leaders > 2 ? 7 : leaders + 1);
    if (ranking.ranked()[0].cost > rough_limit) return kNoCost;
  }
  const Directions& ranked = ranking.ranked();
  const Window kept = trial.prediction[0].window().at(transform.rect.x - block.rect.x, transform.rect.y - block.rect.y);
  Levels& levels = trial.residual.of(0, transform.index);
  float best = kNoCost;
  float best_samples = 0;
  for (int i = 0; i < std::min(ranked.size(), known != nullptr ? 2 : judge.effort.intra_trials); ++i) {
    if (ranked[i].cost > ranked[0].cost * judge.effort.trial_margin) break;
    BlockBuffer prediction;
    Levels tried;
    ranking.predictor().predict(ranked[i].value, prediction.window());
    const float samples = price_transform(judge, block, transform, prediction.window(), tried);
    const float cost = samples + judge.lambda * ranking.bits(ranked[i].value);
    if (cost >= best) continue;
    best = cost;
    best_samples = samples;
    block.directions[transform.index] = static_cast<uint8_t>(ranked[i].value);
    levels.assign(tried);
    copy_block(prediction.window(), kept, transform.rect.width, transform.rect.height);
  }
  if (levels.is_coded() && best < judge.best().cost * 1.1F)
    best_samples = price_best_types(judge, block, transform, kept, best_samples, levels);
  reconstruct_transform(judge.state, block, transform, levels, kept);
  return best_samples;
}

float choose_chroma(Judge& judge, Trial& trial) {
  const PictureState& state = judge.state;
  Block& block = trial.block;
  const Rect area = state.in_plane(1, block.rect);
  std::array<std::array<BlockBuffer, 2>, kChromaModes> predictions;
  Shortlist<int, kChromaModes> ranked;
  std::array<float, kChromaModes> mode_bits{};
  for (int mode = 0; mode < (judge.effort.intra_trials > 2 ? kChromaModes : 2); ++mode) {
    block.chroma_mode = static_cast<ChromaMode>(mode);
    int error = 0;
    for (int plane = 1; plane < 3; ++plane) {
      const Window prediction = predictions[mode][plane - 1].window();
      predict_chroma(state, block, plane, prediction);
      error += satd(judge.source(plane), prediction, area.width, area.height, state.excess_bits());
    }
    mode_bits[mode] = judge.bits([&](auto& syntax) { syntax.chroma_mode(block); });
    ranked.offer(mode, static_cast<float>(error) + judge.rough_lambda * mode_bits[mode]);
  }
  float best = kNoCost;
  float best_samples = 0;
  for (int i = 0;
       i < std::min(judge.effort.intra_trials, 2) && ranked[i].cost <= ranked[0].cost * judge.effort.trial_margin;
       ++i) {
    const int mode = ranked[i].value;
    std::array<Levels, 2> levels;
    float samples = 0;
    for (int plane = 1; plane < 3; ++plane)
      samples +=
          price_transform(judge, block, {plane, 0, area}, predictions[mode][plane - 1].window(), levels[plane - 1]);
    const float cost = samples + judge.lambda * mode_bits[mode];
    if (cost >= best) continue;
    best = cost;
    best_samples = samples;
    block.chroma_mode = static_cast<ChromaMode>(mode);
    for (int plane = 1; plane < 3; ++plane) {
      trial.residual.of(plane, 0).assign(levels[plane - 1]);
      copy_block(predictions[mode][plane - 1].window(), trial.prediction[plane].window(), area.width, area.height);
    }
  }
  return best_samples;
}

// Returns whether it became the best.
bool try_transform_split(Judge& judge, Split transform_split, float rough_limit, const Block* known) {
  Trial& trial = judge.spare();
  trial.block = judge.new_block(Mode::kIntra);
  trial.block.transform_split = transform_split;
  if (!allows_transform_split(judge.state, trial.block, transform_split)) return false;
  trial.residual.clear();
  float cost = 0;
  for_each_transform(judge.state, trial.block, 0, [&](const TransformBlock& transform) {
    if (cost < judge.best().cost) cost += choose_direction(judge, trial, transform, rough_limit, known);
  });
  if (cost < judge.best().cost && judge.state.planes > 1) cost += choose_chroma(judge, trial);
  judge.state.mark_decoded(judge.rect, false);
  return cost < judge.best().cost && settle_spare(judge, cost);
}

// Prices the spare trial, whose block is one transform block with its luma predicted.
void price_predicted(Judge& judge) {
  Trial& trial = judge.spare();
  const Block& block = trial.block;
  const TransformBlock transform = {0, 0, block.rect};
  const Window prediction = trial.prediction[0].window();
  trial.residual.clear();
  Levels& levels = trial.residual.of(0, 0);
  float cost = price_transform(judge, block, transform, prediction, levels);
  if (cost > judge.best().cost * 1.05F) return;
  if (!block.is_flat_wedge) cost = price_best_types(judge, block, transform, prediction, cost, levels);
  if (cost >= judge.best().cost) return;
  if (judge.state.planes > 1) {
    reconstruct_transform(judge.state, block, transform, levels, prediction);
    cost += choose_chroma(judge, trial);
    judge.state.mark_decoded(judge.rect, false);
  }
  settle_spare(judge, cost);
}

// Each kind of mix is ranked alone, and blended with the best two of the likely directions.
void try_patches(Judge& judge, float rough_limit) {
  constexpr int kBlends = 2;
  constexpr float kHopeless = 1.4F;  // a likely direction's rough cost, over the limit
  constexpr float kUsualBits = 4;    // what any intra block's syntax has beside its direction
  const Rect& rect = judge.rect;
  if (!allows_patches(judge.state, rect) || !judge.gate.admits(Stage::kPatches)) return;
  Block block = judge.new_block(Mode::kIntra);
  DirectionRanking ranking(judge, block, {0, 0, rect});
  ranking.offer_probable(2);
  if (judge.best().block.is_intra()) ranking.offer(judge.best().block.directions[0]);
  const Directions& directions = ranking.ranked();
  if (directions[0].cost > rough_limit * kHopeless) return;
  std::array<BlockBuffer, kBlends> directional;
  for (int i = 0; i < kBlends; ++i) ranking.predictor().predict(directions[i].value, directional[i].window());

  struct Choice {
    int kind;
    int blend;  // or -1
  };
  std::array<BlockBuffer, kPatchKinds> mixes;
  const auto predict = [&](Choice choice, Window out) {
    block.patches = static_cast<Patches>(choice.kind + 1);
    block.is_blended = choice.blend >= 0;
    block.directions[0] = static_cast<uint8_t>(block.is_blended ? directions[choice.blend].value : kPlanar);
    copy_block(mixes[choice.kind].window(), out, rect.width, rect.height);
    if (block.is_blended) blend_into(directional[choice.blend].window(), out, rect);
  };
  PatchMix mix(judge.state, rect);
  Shortlist<Choice, 6> ranked;
  BlockBuffer prediction;
  for (int kind = 0; kind < kPatchKinds; ++kind) {
    mix.predict(static_cast<Patches>(kind + 1), mixes[kind].window());
    for (int blend = -1; blend < kBlends; ++blend) {
      predict({kind, blend}, prediction.window());
      const float bits = judge.bits([&](auto& syntax) { syntax.prediction(block); }) - kUsualBits;
      ranked.offer({kind, blend}, static_cast<float>(judge.rough_error(prediction.window())) +
                                      judge.rough_lambda * kDirectionBitWeight * bits);
    }
  }
  const float bar = std::min(rough_limit, judge.effort.trial_margin * std::min(directions[0].cost, ranked[0].cost));
  for (int i = 0; i < std::min(ranked.size(), judge.effort.patch_trials) && ranked[i].cost <= bar; ++i) {
    predict(ranked[i].value, judge.spare().prediction[0].window());
    judge.spare().block = block;
    price_predicted(judge);
  }
}

// The shape that leaves the least variance on its two sides.
int best_wedge_shape(Judge& judge) {
  const Bins means = binned(judge.rect, judge.state.excess_bits(), [&](int x, int y) {
    return [cell = judge.input.source[0].at(x, y)](int row) { return load<HalfLanes>(cell.row(row)); };
  });
  const int all = whole_sum(means);
  Priced<int> best = {0, kNoCost};
  for (int shape = 0; shape < kWedgeShapes; ++shape) {
    const int second_area = whole_sum(kWedgeBins[shape]) / 4;
    const int expected = all * second_area / 256;
    const auto excess = static_cast<float>(second_side_sum(means, shape) - expected);
    const float cost = -excess * excess / static_cast<float>(second_area * (256 - second_area) + 1);
    if (cost < best.cost) best = {shape, cost};
  }
  return best.value;
}

void try_flat_wedge(Judge& judge) {
  if (!judge.state.uses(Tool::kFlatWedge) || judge.state.planes > 1 || judge.best().cost < 16 * judge.lambda) return;
  Trial& trial = judge.spare();
  Block& block = trial.block = judge.new_block(Mode::kIntra);
  block.is_flat_wedge = true;
  block.wedge_shape = best_wedge_shape(judge);
  const FlatWedge wedge(judge.state, block);
  const Window source = judge.source(0);
  SideMeans means;
  for_each_square({0, 0, block.rect.width, block.rect.height}, 1,
                  [&](int x, int y) { means.add(wedge.is_second(x, y), source.row(y)[x]); });
  for (int side = 0; side < 2; ++side) {
    const int gap = means.of(side, 0) - wedge.predicted(side);
    block.wedge_steps[side] = (gap + (gap < 0 ? -wedge.step() : wedge.step()) / 3) / wedge.step();
  }
  wedge.predict(trial.prediction[0].window());
  price_predicted(judge);
}

}  // namespace

void search_intra(Judge& judge, float rough_limit, const Block* known) {
  try_flat_wedge(judge);
  if (known != nullptr) {
    try_transform_split(judge, known->transform_split, kNoCost, known);
    if (known->patches != Patches::kNone) try_patches(judge, kNoCost);
    return;
  }
  const bool wins = try_transform_split(judge, Split::kNone, rough_limit, nullptr);
  try_patches(judge, rough_limit);
  if (!wins || judge.effort.transform_split_trials == 0) return;
  const Rect& rect = judge.rect;
  if (!judge.best().residual.of(0, 0).is_coded() || judge.best().cost < kLeastBitsToSplitTransform * judge.lambda)
    return;
  if (rect.area() > (judge.effort.transform_split_trials > 2 ? 128 : 64)) return;
  const bool rows = try_transform_split(judge, Split::kTwoRows, kNoCost, nullptr);
  const bool columns = try_transform_split(judge, Split::kTwoColumns, kNoCost, nullptr);
  if (rows || columns) try_transform_split(judge, Split::kFour, kNoCost, nullptr);
}

}  // namespace mvpenc
