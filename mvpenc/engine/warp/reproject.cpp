#include "warp/reproject.hpp"

#include <algorithm>
#include <bit>
#include <cassert>
#include <cstddef>
#include <vector>

namespace mvpenc::warp {
namespace {

// Four floats or integers at once on every processor, and eight with AVX2.
#if defined(__AVX2__)
constexpr int kLanes = 8;
#else
constexpr int kLanes = 4;
#endif
using FloatRun = float __attribute__((vector_size(4 * kLanes)));
using IntegerRun = int32_t __attribute__((vector_size(4 * kLanes)));

constexpr float kFarthestPosition = 1 << 22;  // in sixteenths; floats this large still hold halves
constexpr float kLargestInverseDepth = 1e30F;

inline IntegerRun lane_numbers() {
  IntegerRun numbers{};
  for (int lane = 0; lane < kLanes; ++lane) numbers[lane] = lane;
  return numbers;
}

struct Projected {
  FloatRun column, row, inverse_depth;
  FloatRun scale;  // depth here over depth there: negative behind the other camera
};

// Projects `count` <= kLanes samples of a row, from column `x` on.
[[gnu::always_inline]] inline Projected project(const Mapping& mapping, const float* samples, int x, int y, int count) {
  std::array<float, kLanes> padded;
  const float* first = samples + x;
  if (count < kLanes) {
    std::fill(std::copy_n(first, count, padded.begin()), padded.end(), kHole);
    first = padded.data();
  }
  FloatRun inverse_depth;
  __builtin_memcpy(&inverse_depth, first, sizeof inverse_depth);
  const FloatRun columns = __builtin_convertvector(lane_numbers() + x, FloatRun);
  const auto apply = [&](const std::array<float, 4>& m) {
    return (m[0] * columns + (m[1] * static_cast<float>(y) + m[2])) + m[3] * inverse_depth;
  };
  const FloatRun scale = 1.0F / apply(mapping[2]);
  return {apply(mapping[0]) * scale, apply(mapping[1]) * scale, inverse_depth * scale, scale};
}

// NaN becomes `low`.
inline FloatRun clamp(FloatRun values, float low, float high) {
  values = values > low ? values : FloatRun{} + low;
  return values < high ? values : FloatRun{} + high;
}

inline IntegerRun truncate(FloatRun values) { return __builtin_convertvector(values, IntegerRun); }

inline void store(IntegerRun values, int32_t* destination, int count) {
  if (count == kLanes) {
    __builtin_memcpy(destination, &values, sizeof values);
  } else {
    std::copy_n(std::bit_cast<std::array<int32_t, kLanes>>(values).begin(), count, destination);
  }
}

inline bool is_zero(IntegerRun values) {
  uint64_t bits = 0;
  for (const uint64_t word : std::bit_cast<std::array<uint64_t, kLanes / 2>>(values)) bits |= word;
  return bits == 0;
}

// Keeps the larger of each value and what is at its index.
inline void cover(std::span<float> picture, IntegerRun indices, FloatRun values, int count) {
  if (count == kLanes && is_zero(indices - lane_numbers() - indices[0])) {
    FloatRun present{};
    __builtin_memcpy(&present, &picture[indices[0]], sizeof present);
    present = values > present ? values : present;
    __builtin_memcpy(&picture[indices[0]], &present, sizeof present);
  } else {
    const auto places = std::bit_cast<std::array<int32_t, kLanes>>(indices);
    const auto nearness = std::bit_cast<std::array<float, kLanes>>(values);
    for (int lane = 0; lane < count; ++lane) picture[places[lane]] = std::max(picture[places[lane]], nearness[lane]);
  }
}

}  // namespace

void look_up(std::span<const float> table, std::span<const uint16_t> values, std::span<float> result) {
  assert(!table.empty() && values.size() == result.size());
  for (size_t i = 0; i < values.size(); ++i) result[i] = table[std::min<size_t>(values[i], table.size() - 1)];
}

void splat(std::span<const float> source, int width, Mapping mapping, float reach, std::span<float> target) {
  assert(width > 0 && source.size() % width == 0 && target.size() == source.size());
  assert(reach >= 0.5F && reach < 1);
  const int height = static_cast<int>(source.size() / width);
  // A border of one sample takes whatever lands outside.
  const int stride = width + 2;
  std::vector<float> bordered(static_cast<size_t>(stride) * (height + 2), kHole);
  const auto index = [](FloatRun position, float offset, int size) {
    return truncate(clamp(position + offset, 0.0F, static_cast<float>(size + 1)));
  };
  for (int y = 0; y < height; ++y) {
    const float* samples = &source[static_cast<size_t>(y) * width];
    for (int x = 0; x < width; x += kLanes) {
      const int count = std::min(kLanes, width - x);
      const Projected at = project(mapping, samples, x, y, count);
      const IntegerRun seen =
          (at.scale > 0.0F) & (at.inverse_depth >= 0.0F) & (at.inverse_depth < kLargestInverseDepth);
      const FloatRun values = seen ? at.inverse_depth : FloatRun{} + kHole;
      const IntegerRun left = index(at.column, 2.0F - reach, width);
      const IntegerRun right = index(at.column, 1.0F + reach, width);
      const IntegerRun top = index(at.row, 2.0F - reach, height) * stride;
      const IntegerRun bottom = index(at.row, 1.0F + reach, height) * stride;
      const auto cover_rows = [&](IntegerRun rows) {
        cover(bordered, rows + left, values, count);
        if (!is_zero(right - left)) cover(bordered, rows + right, values, count);
      };
      cover_rows(top);
      if (!is_zero(bottom - top)) cover_rows(bottom);
    }
  }
  for (size_t y = 0; y < static_cast<size_t>(height); ++y) {
    std::copy_n(&bordered[(y + 1) * stride + 1], width, &target[y * width]);
  }
}

void locate(std::span<const float> inverse_depth, int width, Mapping mapping, std::span<int32_t> columns,
            std::span<int32_t> rows) {
  assert(width > 0 && inverse_depth.size() % width == 0);
  assert(columns.size() == inverse_depth.size() && rows.size() == inverse_depth.size());
  const auto round = [](FloatRun position) {
    const FloatRun raised = clamp(position * float{1 << kPositionBits}, -kFarthestPosition, kFarthestPosition) + 0.5F;
    const IntegerRun whole = truncate(raised);
    return whole + (__builtin_convertvector(whole, FloatRun) > raised);  // a true comparison is -1
  };
  const int height = static_cast<int>(inverse_depth.size() / width);
  for (int y = 0; y < height; ++y) {
    const size_t start = static_cast<size_t>(y) * width;
    for (int x = 0; x < width; x += kLanes) {
      const int count = std::min(kLanes, width - x);
      const Projected at = project(mapping, &inverse_depth[start], x, y, count);
      const IntegerRun column = round(at.column);
      const IntegerRun row = round(at.row);
      store(column, &columns[start + x], count);
      store(row, &rows[start + x], count);
    }
  }
}

}  // namespace mvpenc::warp
