// The levels of one transform block: where the last one is, then each one's size from there back to the first.
#pragma once

#include <algorithm>
#include <array>
#include <cstdlib>

#include "entropy/symbols.hpp"
#include "transform/transform.hpp"

namespace mvpenc {

constexpr int kMaxLevel = 16000;

// The sizes of the levels coded so far, which are those below and to the right. Each counts for at most 15.
class LevelMap {
 public:
  explicit LevelMap(int reach) {
    std::fill_n(sizes_.begin(), (std::min(reach, kMaxCoded - 1) + 5) * kStride, uint8_t{0});
  }

  void set(ScanPosition at, int size) {
    sizes_[at.y * kStride + at.x] = static_cast<uint8_t>(std::min(size, kUnaryLevels));
  }
  int beyond(ScanPosition at, int x, int y) const { return sizes_[(at.y + y) * kStride + at.x + x]; }

  int near(ScanPosition at) const {
    return beyond(at, 1, 0) + beyond(at, 2, 0) + beyond(at, 0, 1) + beyond(at, 1, 1) + beyond(at, 0, 2);
  }

  int far(ScanPosition at) const {
    return beyond(at, 3, 0) + beyond(at, 4, 0) + beyond(at, 2, 1) + beyond(at, 3, 1) + beyond(at, 1, 2) +
           beyond(at, 2, 2) + beyond(at, 0, 3) + beyond(at, 1, 3) + beyond(at, 0, 4);
  }

  // The two levels just coded on the same diagonal.
  int beside(ScanPosition at) const { return (at.y > 0 ? beyond(at, 1, -1) : 0) + (at.y > 1 ? beyond(at, 2, -2) : 0); }

 private:
  static constexpr int kStride = kMaxCoded + 8;
  std::array<uint8_t, size_t{kStride} * (kMaxCoded + 4)> sizes_;
};

inline int frequency_band(ScanPosition at) {
  constexpr std::array<uint8_t, 12> kBands = {0, 1, 1, 2, 2, 2, 3, 3, 3, 3, 3, 4};
  return kBands[std::min(at.x + at.y, 11)];
}

inline int size_class(const TransformShape& shape) { return std::min((shape.log2_area() - 4) / 2, kSizeClasses - 1); }
inline int near_class(int near) { return std::min(near, kNearClasses - 1); }

constexpr int kLastLevelClass = kMagnitudeClasses - 1;  // the last level has no neighbours to go by

inline int magnitude_class(int sum) {
  constexpr std::array<uint8_t, 36> kClasses = {0, 1, 2, 3, 4, 5, 5,  6,  6,  7,  7,  7,  8,  8,  8,  8,  8,  9,
                                                9, 9, 9, 9, 9, 9, 10, 10, 10, 10, 10, 10, 10, 10, 10, 10, 10, 11};
  return kClasses[std::min(sum, 35)];
}

inline int escape_order(int near) { return near < 50 ? 1 : (near < 70 ? 3 : 4); }

// A coordinate's group: 0, 1, 2, 3, 4-5, 6-7, 8-11, 12-15, 16-23, 24-31.
inline int coordinate_group(int value) {
  return value < 4 ? value : 2 * log2_of(value) + (value >> (log2_of(value) - 1) & 1);
}
inline int last_x_class(int x) { return x == 0 ? 0 : (x < 3 ? 1 : 2); }

template <class Coder>
int code_last_coordinate(Coder& coder, Bits<9>& contexts, int size, int value) {
  const int group = code_unary(coder, contexts, coordinate_group(size - 1), coordinate_group(value));
  if (group < 4) return group;
  const int digits = group / 2 - 1;
  return (2 + group % 2) << digits | code_digits(coder, digits, value);
}

template <class Coder>
void code_levels(Coder& coder, LevelContexts& contexts, const TransformShape& shape, bool intra, bool trellis,
                 Levels& levels) {
  const ScanPosition wanted = shape.scan[levels.last];
  const int kind = intra ? 1 : 0;
  const int last_x =
      code_last_coordinate(coder, contexts.last_x[kind][log2_of(shape.columns) - 2], shape.columns, wanted.x);
  const int last_y = code_last_coordinate(
      coder, contexts.last_y[kind][3 * (log2_of(shape.rows) - 2) + last_x_class(last_x)], shape.rows, wanted.y);
  levels.last = shape.scan_index[last_y * shape.columns + last_x];

  LevelMap map(last_x + last_y);
  const int sizes = size_class(shape);
  int state = 0;
  int nonzeros = 0;
  for (int i = levels.last; i >= 0; --i) {
    const ScanPosition at = shape.scan[i];
    const int given = decltype(coder.range_coder)::kDecodes ? 0 : levels.values[i];
    const int odd = trellis ? state & 1 : 0;
    const int band = frequency_band(at);
    const int near = map.near(at);
    const int far = map.far(at) + map.beside(at);
    bool nonzero = true;
    if (i != levels.last) {
      const int axis = at.x == 0 ? 1 : (at.y == 0 ? 2 : 0);
      const int adjacent = 3 * std::min(map.beyond(at, 1, 0), 2) + std::min(map.beyond(at, 0, 1), 2);
      const int density = std::min(log2_of(1 + 24 * nonzeros / (levels.last - i + 2)), 5);
      nonzero =
          coder.mixed(contexts.nonzero_mixers[sizes],
                      {&contexts.nonzero[sizes][odd][band][near_class(near)],
                       &contexts.nonzero_by_far[odd][std::min((near + 1) / 2, 3)][std::min(magnitude_class(far), 9)],
                       &contexts.nonzero_by_axis[odd][kind][axis][adjacent],
                       &contexts.nonzero_by_progress[odd][density][8 * (at.x + at.y) / (last_x + last_y + 1)]},
                      given != 0);
    }
    int size = 0;
    if (nonzero) {
      const int magnitudes = i == levels.last ? kLastLevelClass : magnitude_class(near);
      for (size = 1; size < kUnaryLevels; ++size) {
        const int stage = std::min(size, kLevelStages) - 1;
        const Models<3> models = {&contexts.larger[stage][odd][magnitudes],
                                  &contexts.larger_by_far[stage][odd][magnitude_class((near + far + 1) / 2)],
                                  &contexts.larger_by_band[stage][kind][band * kSizeClasses + sizes]};
        if (!coder.mixed(contexts.larger_mixers[stage], models, std::abs(given) > size)) break;
      }
      if (size == kUnaryLevels) {
        size = std::min(size + code_exp_golomb(coder, escape_order(near), std::abs(given) - size), kMaxLevel);
      }
      map.set(at, size);
      ++nonzeros;
    }
    levels.values[i] = static_cast<int16_t>(given < 0 ? -size : size);
    state = next_trellis_state(state, size);
  }
}

}  // namespace mvpenc
