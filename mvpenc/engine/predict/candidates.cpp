#include "predict/candidates.hpp"

#include <cstdlib>
#include <optional>

namespace mvpenc {
namespace {

struct Point {
  int x;
  int y;
};

Motion motion_at(const PictureState& state, Point point) {
  if (!state.is_decoded(point.x, point.y)) return {};
  Motion motion = state.cells.at(point.x, point.y).motion;
  motion.refinement = Refinement::kNone;
  return motion;
}

// Left, above, above right, below left and above left, `gap` samples away from the block.
std::array<Point, 5> neighbours_of(const Rect& rect, int gap) {
  const int left = rect.x - 1 - gap;
  const int above = rect.y - 1 - gap;
  return {{{left, rect.bottom() - 1},
           {rect.right() - 1, above},
           {rect.right() + gap, above},
           {left, rect.bottom() + gap},
           {left, above}}};
}

// The same movement per frame, over another distance.
std::optional<Vector> rescaled(const PictureParameters& picture, const Rect& rect, const Motion& motion, int slot,
                               int reference) {
  const int from = picture.references[motion.references[slot]].distance;
  const int to = picture.references[reference].distance;
  if (from == 0 || to == 0) return std::nullopt;
  const auto stretch = [&](int value) { return static_cast<int>(divide_rounded(int64_t{value} * to, from)); };
  const Offset offset = motion.vectors[slot].at(rect.centre_x(), rect.centre_y());
  Gradient gradient = motion.vectors[slot].gradient();
  for (int& slope : gradient) slope = stretch(slope);
  return Vector::through({stretch(offset.x), stretch(offset.y)}, rect.centre_x(), rect.centre_y(), gradient);
}

// Vectors into the same reference are averaged; two different single references become a pair.
Motion combination(const Rect& rect, Motion first, const Motion& second) {
  if (!first.is_bi() && !second.is_bi() && first.references[0] != second.references[0])
    return Motion::pair(first, second);
  for (int slot = 0; slot < first.count(); ++slot) {
    const int other = second.references[slot] == first.references[slot] ? slot : 1 - slot;
    if (second.references[other] != first.references[slot]) continue;
    const Offset gap = second.vectors[other].at(rect.centre_x(), rect.centre_y()) -
                       first.vectors[slot].at(rect.centre_x(), rect.centre_y());
    first.vectors[slot] = first.vectors[slot].moved({gap.x / 2, gap.y / 2}, rect.centre_x(), rect.centre_y());
  }
  return first;
}

int round_to(int value, int step) { return (value + step / 2) & -step; }

}  // namespace

MergeList merge_candidates(const PictureState& state, const Rect& rect, int wanted) {
  MergeList list;
  const auto add = [&](const Motion& motion) {
    if (motion.exists() && !list.full() && !list.contains(motion)) list.push(motion);
  };
  const auto add_at = [&](Point point) {
    if (list.size() < wanted) add(motion_at(state, point));
  };
  const auto add_hint = [&](int hint) {
    if (hint < state.hint_count() && list.size() < wanted) add(state.hint_at(hint, rect.centre_x(), rect.centre_y()));
  };
  const auto adjacent = neighbours_of(rect, 0);
  add_at(adjacent[0]);
  add_at(adjacent[1]);
  add_hint(0);
  add_at(adjacent[2]);
  add_at(adjacent[3]);
  for (int hint = 1; hint < kMaxHints; ++hint) add_hint(hint);
  add_at(adjacent[4]);
  if (list.size() >= wanted) return list;
  if (list.size() >= 2) add(combination(rect, list[0], list[1]));
  add_at({rect.x - 1, rect.y});
  add_at({rect.x, rect.y - 1});
  for (const int gap : {8, 24}) {
    for (const Point point : neighbours_of(rect, gap)) {
      if (list.size() < kMergeCandidates - 1) add_at(point);
    }
  }
  if (list.size() >= wanted) return list;
  if (state.reference_count() > 1) add(Motion::pair(Motion::single(0, {}), Motion::single(1, {})));
  for (int reference = 0; reference < state.reference_count(); ++reference) add(Motion::single(reference, {}));
  while (!list.full()) list.push(Motion::single(0, {}));
  return list;
}

std::array<Vector, 2> vector_predictors(const PictureState& state, const Rect& rect, int reference,
                                        const Motion& first) {
  std::array<Vector, 2> predictors{};
  int count = 0;
  const auto add = [&](const Vector& vector) {
    const auto centre = [&](const Vector& each) {
      const Offset offset = each.at(rect.centre_x(), rect.centre_y());
      return Offset{round_to(offset.x, 4), round_to(offset.y, 4)};
    };
    if (count == 0 || (count == 1 && centre(vector) != centre(predictors[0]))) predictors[count++] = vector;
  };
  const auto add_direct = [&](const Motion& motion) {
    if (motion.references[0] == reference) add(motion.vectors[0]);
    if (motion.references[1] == reference) add(motion.vectors[1]);
  };
  const auto add_rescaled = [&](const Motion& motion) {
    for (int slot = 0; slot < motion.count() && count < 2; ++slot) {
      if (const auto vector = rescaled(state, rect, motion, slot, reference)) add(*vector);
    }
  };
  add_rescaled(first);
  const auto adjacent = neighbours_of(rect, 0);
  for (const Point point : adjacent) {
    if (count < 2) add_direct(motion_at(state, point));
  }
  for (int hint = 0; hint < state.hint_count() && count < 2; ++hint)
    add_direct(state.hint_at(hint, rect.centre_x(), rect.centre_y()));
  for (const Point point : adjacent) {
    if (count < 2) add_rescaled(motion_at(state, point));
  }
  for (const int gap : {8, 24, 56}) {
    for (const Point point : neighbours_of(rect, gap)) {
      if (count < 2) add_direct(motion_at(state, point));
    }
  }
  return predictors;
}

Vector apply_difference(const Block& block, const Vector& predictor, const VectorDifference& difference) {
  const Rect& rect = block.rect;
  const int step = kVectorSteps[block.precision];
  const Offset predicted = predictor.at(rect.centre_x(), rect.centre_y());
  const Offset centre = Offset{round_to(predicted.x, step), round_to(predicted.y, step)} + difference.steps * step;
  if (!block.affine) return Vector::shift(centre);
  const auto [zoom, rotation, stretch, shear] = difference.warp;
  const Gradient change = {zoom + stretch, shear - rotation, shear + rotation, zoom - stretch};
  Gradient gradient = predictor.gradient();
  for (int i = 0; i < 4; ++i) gradient[i] += change[i] * warp_step(rect);
  return Vector::through(centre, rect.centre_x(), rect.centre_y(), gradient);
}

// The vector with the farthest reference moves by the whole offset, and the other in proportion, or not at all if it
// points into another view.
Motion with_mmvd_offset(const PictureParameters& picture, const Rect& rect, Motion motion, int offset) {
  constexpr std::array<Offset, 4> kDirections = {{{1, 0}, {-1, 0}, {0, 1}, {0, -1}}};
  const int length = 4 << (offset / 4);
  const auto distance = [&](int slot) { return picture.references[motion.references[slot]].distance; };
  const int farthest = motion.is_bi() && std::abs(distance(1)) > std::abs(distance(0)) ? 1 : 0;
  for (int slot = 0; slot < motion.count(); ++slot) {
    int share = slot == farthest ? length : 0;
    if (distance(farthest) != 0) share = length * distance(slot) / distance(farthest);
    motion.vectors[slot] =
        motion.vectors[slot].moved(kDirections[offset % 4] * share, rect.centre_x(), rect.centre_y());
  }
  return motion;
}

}  // namespace mvpenc
