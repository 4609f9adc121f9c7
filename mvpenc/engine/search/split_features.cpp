#include "search/split_features.hpp"

#include <algorithm>

#include "simd/distortion.hpp"

namespace mvpenc {
namespace {

float imbalance(float a, float b) { return std::abs(log_ratio(a, b)); }

}  // namespace

void Outcomes::describe_block(Judge& judge) {
  Trial& best = judge.best();
  const Rect& rect = judge.rect;
  const Window source = judge.source(0);
  mode = best.block.mode;
  has_levels = best.residual.is_coded();

  error = squared_error(source, judge.state.picture[0].at(rect), rect.width, rect.height) / judge.lambda;
  const int width = std::max(rect.width / 4, kUnitSize);
  const int height = std::max(rect.height / 4, kUnitSize);
  for (int i = 0; i < 16; ++i) {
    const Rect part = {i % 4 * rect.width / 4 & -width, i / 4 * rect.height / 4 & -height};
    const float share = static_cast<float>(rect.area()) / static_cast<float>(16 * width * height) / judge.lambda;
    residual[i] = squared_error(source.at(part), best.prediction[0].window().at(part), width, height) * share;
  }
  texture = {squared_error(source, source.at(1, 0), rect.width - 4, rect.height) / judge.lambda,
             squared_error(source, source.at(0, 1), rect.width, rect.height - 4) / judge.lambda};
}

// Rows and columns are treated alike: "along" is the side that the split cuts.
YieldFeatures split_features(const PictureState& state, const Node& node, Split split, const Outcomes& outcomes) {
  const Rect& rect = node.rect;
  const bool upright = split == Split::kTwoColumns || split == Split::kThreeColumns;
  std::array<float, 4> along{};
  std::array<float, 4> across{};
  for (int i = 0; i < 16; ++i) {
    along[upright ? i % 4 : i / 4] += outcomes.residual[i];
    across[upright ? i / 4 : i % 4] += outcomes.residual[i];
  }
  const float residual = along[0] + along[1] + along[2] + along[3];
  const auto area = static_cast<float>(rect.area());
  const float whole = outcomes.of(Split::kNone);
  const float bits = whole / outcomes.lambda;
  const auto saving = [&](float cost) {
    return cost >= kNoCost ? -1.0F : std::clamp(10 * (1 - cost / whole), -1.0F, 3.0F);
  };
  const auto finer = [&](const Cell* cell, bool width) {
    return cell == nullptr ? 0.0F
                           : static_cast<float>(width ? log2_of(rect.width) - log2_of(cell->width)
                                                      : log2_of(rect.height) - log2_of(cell->height));
  };
  const float finer_above = finer(state.above(rect), true);
  const float finer_left = finer(state.left_of(rect), false);
  const auto flag = [](bool value) { return value ? 1.0F : 0.0F; };
  const int distance = state.references.empty() ? 0 : std::abs(state.references[0].distance);
  return {flag(split == Split::kFour),
          flag(split == Split::kThreeRows || split == Split::kThreeColumns),
          flag(upright),
          static_cast<float>(log2_of(upright ? rect.width : rect.height) - 4),
          static_cast<float>(log2_of(upright ? rect.height : rect.width) - 4),
          static_cast<float>(node.depth),
          rough_log2(bits / area + 0.001F),
          rough_log2(std::max(bits - outcomes.error, 0.0F) / area + 0.001F),
          rough_log2(residual / area + 0.001F),
          imbalance(along[0] + along[1], along[2] + along[3]),
          imbalance(across[0] + across[1], across[2] + across[3]),
          log_ratio(along[1] + along[2], along[0] + along[3]),
          log_ratio(16 * *std::max_element(outcomes.residual.begin(), outcomes.residual.end()), residual),
          rough_log2((outcomes.texture[0] + outcomes.texture[1]) / area + 0.001F),
          log_ratio(outcomes.texture[upright ? 0 : 1], outcomes.texture[upright ? 1 : 0]),
          flag(outcomes.mode == Mode::kIntra),
          flag(outcomes.mode == Mode::kVector || outcomes.mode == Mode::kWedge),
          flag(outcomes.has_levels),
          upright ? finer_above : finer_left,
          upright ? finer_left : finer_above,
          distance == 0 ? -1 : rough_log2(static_cast<float>(distance)),
          saving(*std::min_element(outcomes.costs.begin(), outcomes.costs.end())),
          saving(outcomes.of(upright ? Split::kTwoColumns : Split::kTwoRows)),
          saving(outcomes.of(upright ? Split::kTwoRows : Split::kTwoColumns)),
          saving(outcomes.limit),
          flag(state.split_depth - node.depth > 1),
          flag(state.split_depth == 0),
          flag(outcomes.was_tried(upright ? Split::kTwoColumns : Split::kTwoRows)),
          flag(outcomes.was_tried(upright ? Split::kTwoRows : Split::kTwoColumns)),
          rough_log2(std::min(outcomes.limit / whole, 8.0F) + 0.01F)};
}

}  // namespace mvpenc
