#include "search/judge.hpp"

#include <cmath>

#include "simd/distortion.hpp"

namespace mvpenc {
namespace {

constexpr float kChromaFlagBits = 2.5F;
constexpr float kLeastBitsToCode = 10;      // of error, under which no level can pay
constexpr float kLeastChromaShare = 0.85F;  // of the best trial's chroma cost that another will have too

}  // namespace

void Judge::start_tree() {
  has_level_costs_ = {};
  gate.start_tree();
}

// Most trees of a still scene quantise nothing, so the costs are worked out when they are first wanted.
const LevelCosts& Judge::level_costs(int plane) {
  const int kind = std::min(plane, 1);
  if (!has_level_costs_[kind]) level_costs_[kind].update(contexts_.levels[kind]);
  has_level_costs_[kind] = true;
  return level_costs_[kind];
}

void Judge::start_block(const Rect& block) {
  rect = block;
  float offset = 0;
  if (input.qp_offsets != nullptr) {
    const auto [left, top, right, bottom] = state.qp_group(rect);
    const Rect groups = {left, top, right - left + 1, bottom - top + 1};
    for_each_square(groups, 1, [&](int x, int y) {
      offset += input.qp_offsets[state.cells.index(x << state.qp_group_log2, y << state.qp_group_log2)];
    });
    offset /= static_cast<float>(groups.area());
  }
  qp = std::clamp(state.qp + static_cast<int>(std::lround(offset)), 0, kMaxQp);
  importance = std::exp2(-offset / 3);
  lambda = input.lambda / importance;
  rough_lambda = std::sqrt(lambda) * effort.rough_lambda;
  best().cost = kNoCost;
}

Block Judge::new_block(Mode mode) const {
  Block block;
  block.rect = rect;
  block.mode = mode;
  block.qp = qp;
  return block;
}

float Judge::header_bits(Block& block, Residual& residual) {
  return bits([&](auto& syntax) {
    syntax.prediction(block);
    syntax.coded_flags(block, residual);
  });
}

int Judge::rough_error(MotionCache::Entry& entry, const Rect& area) {
  cache.prepare(entry, area);
  int sum = 0;
  for_each_square(area, kCellSize, [&](int x, int y) {
    MotionCache::Prediction& cell = cache.luma(entry, x, y);
    if (cell.cost < 0) cell.cost = satd_8x8(input.source[0].at(x, y), cell.window(), state.excess_bits());
    sum += cell.cost;
  });
  return sum;
}

int Judge::rough_error(Window prediction) const {
  return satd(source(0), prediction, rect.width, rect.height, state.excess_bits());
}

bool Judge::is_worth_coding(const TransformBlock& transform, float error) const {
  return error > (kLeastBitsToCode + effort.least_coded_error * static_cast<float>(transform.rect.area())) * lambda;
}

float Judge::quantise_transform(const Block& block, const TransformBlock& transform, Window prediction, int type_choice,
                                Levels& out) {
  const Window original = input.source[transform.plane].at(transform.rect);
  BlockBuffer difference;
  for_each_strip(transform.rect.width, transform.rect.height,
                 [&](auto strip) { strip.write(difference.window(), strip.read(original) - strip.read(prediction)); });
  const TransformShape shape(transform.rect.width, transform.rect.height);
  Coefficients coefficients;
  forward_transform(difference.window(), shape, types_of(state, block, transform, type_choice), state.bit_depth,
                    coefficients);
  const float weight = plane_weight(transform.plane);
  const Quantiser quantiser = {state.plane_qp(transform.plane, block.qp), state.uses(Tool::kTrellis)};
  float gain =
      weight * quantise(coefficients,
                        {shape, quantiser, state.bit_depth, block.is_intra(), lambda / weight * effort.level_lambda},
                        level_costs(transform.plane), out);
  out.type_choice = type_choice;
  if (transform.plane == 0 && out.is_coded())
    gain += lambda * bits([&](auto& syntax) { syntax.type_choice(block, transform.rect, out); });
  return gain;
}

float Judge::try_types(const Block& block, const TransformBlock& transform, Window prediction, float gain,
                       Levels& levels) {
  if (!state.uses(Tool::kTransformTypes) || !has_type_choice(transform.rect) || !levels.is_coded()) return gain;
  Levels other;
  for (int type_choice = 1; type_choice < kTypeChoices; ++type_choice) {
    if ((effort.type_trials >> type_choice & 1) == 0) continue;
    const float other_gain = quantise_transform(block, transform, prediction, type_choice, other);
    if (other.is_coded() && other_gain < gain) {
      gain = other_gain;
      levels.assign(other);
    }
  }
  return gain;
}

// The cost of a trial's levels as they stand. Chroma levels that do not pay for their flag are dropped.
float Judge::settle_inter(Trial& trial) {
  Block& block = trial.block;
  block.has_residual = true;
  const auto cost = [&] {
    float sum = lambda * header_bits(block, trial.residual);
    for (int plane = 0; plane < state.planes; ++plane) sum += trial.prediction_errors[plane] + trial.gains[plane];
    return trial.residual.is_coded() ? sum : kNoCost;
  };
  for (int plane = 1; plane < state.planes; ++plane) {
    if (trial.gains[plane] > -kChromaFlagBits * lambda) {
      trial.gains[plane] = 0;
      trial.residual.of(plane, 0).last = -1;
    }
  }
  return cost();
}

void Judge::try_inter(InterPredictor& predictor, const Block& block) {
  Trial& trial = spare();
  trial.block = block;
  trial.residual.clear();
  trial.prediction_errors = {};
  trial.gains = {};
  float error = 0;
  for (int plane = 0; plane < state.planes; ++plane) {
    const Rect area = state.in_plane(plane, rect);
    const Window prediction = trial.prediction[plane].window();
    predictor.predict(block, plane, prediction);
    trial.prediction_errors[plane] =
        plane_weight(plane) * squared_error(source(plane), prediction, area.width, area.height);
    error += trial.prediction_errors[plane];
    if (is_worth_coding({plane, 0, area}, trial.prediction_errors[plane])) {
      trial.gains[plane] = quantise_transform(block, {plane, 0, area}, prediction, 0, trial.residual.of(plane, 0));
    }
    // Chroma and the mode's bits seldom make up for luma that is worse.
    if (plane == 0 && best().cost < kNoCost) {
      const float rest = best().prediction_errors[1] + best().prediction_errors[2] + best().gains[1] + best().gains[2];
      const float mode_cost = lambda * (bits([&](auto& syntax) { syntax.prediction(trial.block); }) - 3);
      const float without_chroma = error + trial.gains[0] + mode_cost;
      if (without_chroma + kLeastChromaShare * rest > best().cost)
        return gate.note_trial(block, without_chroma + rest + 4 * lambda);
    }
  }
  trial.cost = settle_inter(trial);
  trial.block.has_residual = false;
  const float bare = error + lambda * bits([&](auto& syntax) { syntax.prediction(trial.block); });
  trial.block.has_residual = trial.cost < bare;
  if (!trial.block.has_residual) {
    trial.cost = bare;
    trial.gains = {};
    trial.residual.clear();
  }
  keep_spare_if_better();
}

void Judge::refine_inter() {
  Trial& winner = best();
  const bool tries_types = winner.residual.of(0, 0).is_coded() && effort.type_trials != 0;
  const bool tries_splits = state.uses(Tool::kTransformSplit) && effort.transform_split_trials > 0 &&
                            winner.prediction_errors[0] >= kLeastBitsToSplitTransform * lambda &&
                            (winner.block.has_residual || effort.transform_split_trials >= 3);
  if ((!tries_types && !tries_splits) || !gate.admits(Stage::kTransforms)) return;
  Trial& trial = spare();
  const Window prediction = winner.prediction[0].window();
  const auto consider = [&](Split transform_split, auto quantise_luma) {
    trial.block = winner.block;
    trial.block.transform_split = transform_split;
    trial.prediction_errors = winner.prediction_errors;
    trial.gains = winner.gains;
    trial.residual.clear();
    for (int plane = 1; plane < state.planes; ++plane) trial.residual.of(plane, 0).assign(winner.residual.of(plane, 0));
    trial.gains[0] = 0;
    for_each_transform(state, trial.block, 0, [&](const TransformBlock& transform) {
      trial.gains[0] += quantise_luma(transform, prediction.at(transform.rect.x - rect.x, transform.rect.y - rect.y),
                                      trial.residual.of(0, transform.index));
    });
    const float cost = settle_inter(trial);
    if (cost >= winner.cost) return;
    winner.block = trial.block;
    winner.gains = trial.gains;
    winner.cost = cost;
    for (size_t i = 0; i < trial.residual.transforms.size(); ++i)
      winner.residual.transforms[i].assign(trial.residual.transforms[i]);
  };
  if (tries_types) {
    consider(Split::kNone, [&](const TransformBlock& transform, Window here, Levels& levels) {
      levels.assign(winner.residual.of(0, 0));
      return try_types(trial.block, transform, here, winner.gains[0], levels);
    });
  }
  if (!tries_splits) return;

  // A split pays most where the error is uneven, so the most uneven splits go first.
  std::array<float, 4> quarters{};
  const auto parts = parts_of({0, 0, rect.width, rect.height}, Split::kFour);
  for (int i = 0; i < 4; ++i)
    quarters[i] = squared_error(source(0).at(parts[i]), prediction.at(parts[i]), parts[i].width, parts[i].height);
  const float rows = std::abs(quarters[0] + quarters[1] - quarters[2] - quarters[3]);
  const float columns = std::abs(quarters[0] + quarters[2] - quarters[1] - quarters[3]);
  const std::array<Split, 3> order = {rows > columns ? Split::kTwoRows : Split::kTwoColumns, Split::kFour,
                                      rows > columns ? Split::kTwoColumns : Split::kTwoRows};
  for (int i = 0; i < std::min(effort.transform_split_trials, 3); ++i) {
    consider(order[i], [&](const TransformBlock& transform, Window here, Levels& levels) {
      const float gain = quantise_transform(trial.block, transform, here, 0, levels);
      if (gain < -lambda) return gain;
      levels.last = -1;
      return 0.0F;
    });
  }
}

void Judge::apply_best() {
  Trial& winner = best();
  for (int plane = 0; plane < state.planes; ++plane) {
    const Rect area = state.in_plane(plane, rect);
    for_each_transform(state, winner.block, plane, [&](const TransformBlock& transform) {
      const Window prediction =
          winner.prediction[plane].window().at(transform.rect.x - area.x, transform.rect.y - area.y);
      reconstruct_transform(state, winner.block, transform, winner.residual.of(plane, transform.index), prediction);
    });
  }
  record_block(state, winner.block, winner.residual);
}

}  // namespace mvpenc
