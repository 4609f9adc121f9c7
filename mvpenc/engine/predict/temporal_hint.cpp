#include "predict/temporal_hint.hpp"

#include <algorithm>
#include <cassert>
#include <cstdint>
#include <vector>

namespace mvpenc {
namespace {

constexpr int kCellBits = 7;  // a cell's side in 1/16 sample

int64_t divide_down(int64_t a, int64_t b) { return a / b - (a % b != 0 && (a < 0) != (b < 0) ? 1 : 0); }

// What becomes of a vector into one reference. Ratios are in 1/256.
struct Path {
  int merit = 0;  // 2 if it passes through the current picture, 1 if it leads away from it, 0 if it is not in time
  int64_t to_current = 0;
  std::array<int64_t, 2> to_targets{};
};

Path path_of(int span, const HintDistances& distances) {
  if (span == 0) return {};
  const auto ratio = [&](int distance) { return divide_down(int64_t{512} * distance + span, int64_t{2} * span); };
  return {span * distances.offset > 0 ? 2 : 1,
          ratio(distances.offset),
          {ratio(distances.targets[0]), ratio(distances.targets[1])}};
}

int64_t stretched(int value, int64_t ratio) { return (value * ratio + 128) >> 8; }

}  // namespace

void carry_motion(std::span<const MotionRecord> field, int columns, const HintDistances& distances,
                  std::span<MotionRecord> hint) {
  assert(columns > 0 && field.size() % columns == 0 && hint.size() == field.size());
  std::array<Path, kMaxReferences + 1> paths;
  for (int i = 0; i < kMaxReferences; ++i) paths[i] = path_of(distances.spans[i], distances);
  const auto path_into = [&](int reference) -> const Path& {
    return paths[is_within(reference, 0, kMaxReferences - 1) ? reference : kMaxReferences];
  };
  const int rows = static_cast<int>(field.size()) / columns;
  // A cell keeps its own motion unless another lands on it, and of those the last one counts.
  std::vector<uint8_t> is_reached(field.size());
  for_each_square({0, 0, columns, rows}, 1, [&](int column, int row) {
    const size_t index = static_cast<size_t>(row) * columns + column;
    const MotionRecord& record = field[index];
    const int slot = path_into(record.references[1]).merit > path_into(record.references[0]).merit ? 1 : 0;
    const Path& path = path_into(record.references[slot]);
    const Offset vector = record.offsets[slot];
    MotionRecord carried = {{path.merit > 0 ? 0 : -1, distances.is_bi ? 1 : -1}, {}};
    int64_t x = column;
    int64_t y = row;
    if (vector != Offset{}) {
      for (int target = 0; target < 2; ++target) {
        const auto scaled = [&](int value) {
          return static_cast<int>(
              std::clamp<int64_t>(stretched(value, path.to_targets[target]), -Vector::kMaxOffset, Vector::kMaxOffset));
        };
        carried.offsets[target] = {scaled(vector.x), scaled(vector.y)};
      }
      x += (stretched(vector.x, path.to_current) + (1 << kCellBits >> 1)) >> kCellBits;
      y += (stretched(vector.y, path.to_current) + (1 << kCellBits >> 1)) >> kCellBits;
    }
    if (is_reached[index] == 0) hint[index] = carried;
    if (path.merit == 0 || !is_within(x, 0, columns - 1) || !is_within(y, 0, rows - 1)) return;
    hint[y * columns + x] = carried;
    is_reached[y * columns + x] = 1;
  });
}

}  // namespace mvpenc
