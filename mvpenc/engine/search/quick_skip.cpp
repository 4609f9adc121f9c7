#include "search/quick_skip.hpp"

#include <algorithm>

#include "simd/distortion.hpp"

namespace mvpenc {
namespace {

constexpr int kSquare = 16;
constexpr float kHopeless = 2;  // times the bound: other candidates seldom make up for a first one that is so far off

struct Errors {
  float sum = 0;
  float worst = 0;  // of a square
};

Errors errors_of(const Judge& judge, int plane, Window prediction) {
  Errors errors;
  for_each_square({0, 0, judge.rect.width, judge.rect.height}, kSquare, [&](int x, int y) {
    const Rect part = judge.state.in_plane(plane, {x, y, kSquare, kSquare});
    const float error = judge.plane_weight(plane) *
                        squared_error(judge.source(plane).at(part), prediction.at(part), part.width, part.height);
    errors = {errors.sum + error, std::max(errors.worst, error)};
  });
  return errors;
}

// Leaves the merge candidate with the cheapest luma as the judge's best, and returns its worst square's error.
float choose_candidate(Judge& judge, InterPredictor& predictor, float bound) {
  const MergeList& list = predictor.merges(judge.effort.merge_candidates);
  float worst = kNoCost;
  for (int index = 0; index < judge.effort.merge_candidates; ++index) {
    if (std::find(list.begin(), list.begin() + index, list[index]) != list.begin() + index) break;
    Trial& trial = judge.spare();
    trial.block = judge.new_block(Mode::kMerge);
    trial.block.candidate = index;
    trial.block.has_residual = false;
    const float mode_cost = judge.lambda * judge.bits([&](auto& syntax) { syntax.prediction(trial.block); });
    // No candidate takes away much of an error that is mostly noise.
    if (mode_cost + judge.best().prediction_errors[0] / 2 >= judge.best().cost) continue;
    predictor.derive_motion(trial.block);
    predictor.predict(trial.block, 0, trial.prediction[0].window());
    const Errors errors = errors_of(judge, 0, trial.prediction[0].window());
    trial.prediction_errors = {errors.sum};
    trial.cost = errors.sum + mode_cost;
    if (trial.cost < judge.best().cost) worst = errors.worst;
    judge.keep_spare_if_better();
    if (worst > kHopeless * bound) break;
  }
  return worst;
}

}  // namespace

bool try_quick_skip(Judge& judge) {
  const float bound = judge.effort.quick_skip_below * judge.lambda;
  if (bound <= 0 || std::min(judge.rect.width, judge.rect.height) < kSquare) return false;
  InterPredictor predictor(judge.state, judge.cache, judge.rect);
  judge.best().prediction_errors = {};
  bool is_close = choose_candidate(judge, predictor, bound) < bound;
  Trial& best = judge.best();
  for (int plane = 1; plane < judge.state.planes && is_close; ++plane) {
    predictor.predict(best.block, plane, best.prediction[plane].window());
    const Errors errors = errors_of(judge, plane, best.prediction[plane].window());
    best.prediction_errors[plane] = errors.sum;
    best.cost += errors.sum;
    is_close = errors.worst < bound;
  }
  best.gains = {};
  best.residual.clear();
  if (!is_close) best.cost = kNoCost;
  return is_close;
}

}  // namespace mvpenc
