// Samples between samples: a separable 8-tap Lanczos filter at 32 phases.
#pragma once

#include <algorithm>
#include <array>
#include <cassert>

#include "series.hpp"
#include "simd/lanes.hpp"

namespace mvpenc {

// Tap k weighs the sample at k - 3. Each phase sums to 256: the largest tap takes up the rounding error.
inline constexpr auto kInterpolationTaps = [] {
  std::array<std::array<int16_t, 8>, 32> taps{};
  taps[0][3] = 256;
  for (int phase = 1; phase < 32; ++phase) {
    std::array<double, 8> shape{};
    double sum = 0;
    for (int k = 0; k < 8; ++k) {
      const int distance = std::max((k - 3) * 32 - phase, phase - (k - 3) * 32);
      sum += shape[k] = series_sin(distance, 32) * series_sin(distance, 4 * 32) / (distance * distance);
    }
    int left = 256;
    for (int k = 0; k < 8; ++k) left -= taps[phase][k] = static_cast<int16_t>(nearest(256 * shape[k] / sum));
    taps[phase][phase <= 16 ? 3 : 4] += static_cast<int16_t>(left);
  }
  return taps;
}();

// Writes `count` samples, eight at a time where it can: `eight(i)` and `one(i)` give those from position i on.
template <class Eight, class One>
void write_run(Sample* to, int count, Eight eight, One one) {
  if (count < 8) {
    for (int i = 0; i < 7; ++i) {
      if (i < count) to[i] = one(i);
    }
    return;
  }
  for (int i = 0; i < count; i += 8) store(to + std::min(i, count - 8), eight(std::min(i, count - 8)));
}

[[gnu::noinline]] inline void copy_with_edges(const Plane& plane, const Rect& area, Window spare) {
  assert(plane.width > 0 && plane.height > 0 && area.width <= spare.stride);
  const int before = std::clamp(-area.x, 0, area.width);
  const int until = std::clamp(plane.width - area.x, before, area.width);
  const auto repeat = [](Sample* to, int count, Sample value) {
    if (count > 0)
      write_run(to, count, [&](int /*i*/) { return HalfLanes{} + value; }, [&](int /*i*/) { return value; });
  };
  for (int y = 0; y < area.height; ++y) {
    const Sample* from = plane.row(std::clamp(area.y + y, 0, plane.height - 1));
    const int first = area.x + before;
    Sample* to = spare.row(y);
    repeat(to, before, from[0]);
    write_run(
        to + before, until - before, [&](int i) { return load<HalfLanes>(from + first + i); },
        [&](int i) { return from[first + i]; });
    repeat(to + until, area.width - until, from[plane.width - 1]);
  }
}

// The samples of `area`. Where it leaves the plane they are copied into `spare`, with the plane's edges repeated.
inline Window fetch(const Plane& plane, const Rect& area, Window spare) {
  const int overhang = std::max({-area.x, -area.y, area.right() - plane.width, area.bottom() - plane.height});
  if (overhang <= plane.margin) return plane.at(area);
  copy_with_edges(plane, area, spare);
  return spare;
}

constexpr int pick_straddling(int i) { return i + 2; }

// Writes `Height` contiguous rows of `Width` (8 or 16) samples, taken from (x, y) in 1/32 sample.
template <int Width, int Height>
void interpolate(const Plane& plane, int x, int y, int peak, Sample* out) {
  assert(is_within(peak, 1, 4095));
  constexpr int kRows = Strip<Width>::kRows;
  static_assert((Width == 8 || Width == 16) && Height % kRows == 0);
  std::array<Sample, size_t{Width + 8} * (Height + 8)> spare;
  if (((x | y) & 31) == 0) {
    const Window whole = fetch(plane, {x >> 5, y >> 5, Width, Height}, {spare.data(), Width});
    for (int row = 0; row < Height; row += kRows) store(out + row * Width, Strip<Width>{0, row}.read(whole));
    return;
  }
  const Window area = fetch(plane, {(x >> 5) - 3, (y >> 5) - 3, Width + 7, Height + 8}, {spare.data(), Width + 8});
  const int16_t* across = kInterpolationTaps[x & 31].data();
  const int16_t* down = kInterpolationTaps[y & 31].data();

  // The first pass keeps two more bits than a sample has.
  const auto filtered_row = [&](int row) {
    if ((x & 31) == 0) return Strip<Width>{3, row}.read(area) << 2;
    Sums even{};
    Sums odd{};
    for (int k = 0; k < 8; k += 2) {
      even += multiply_pairs(Strip<Width>{k, row}.read(area), splat_pair(across + k));
      odd += multiply_pairs(Strip<Width>{k + 1, row}.read(area), splat_pair(across + k));
    }
    return weave(round_shift(even, 6), round_shift(odd, 6));
  };
  if ((y & 31) == 0) {
    for (int row = 0; row < Height; row += kRows)
      store(out + row * Width, clip((filtered_row(row + 3) + 2) >> 2, 0, peak));
    return;
  }
  std::array<Lanes, Height + 8> rows;
  for (int row = 0; row < Height + 7; row += kRows) rows[row] = filtered_row(row);
  if constexpr (kRows == 2) {
    for (int row = 1; row < Height + 7; row += 2) {
      rows[row] =
          bits_as<Lanes>(shuffle<pick_straddling>(bits_as<Quads>(rows[row - 1]), bits_as<Quads>(rows[row + 1])));
    }
  }
  for (int row = 0; row < Height; row += kRows) {
    Sums low{};
    Sums high{};
    for (int k = 0; k < 8; k += 2) {
      low += multiply_pairs(interleave_low(rows[row + k], rows[row + k + 1]), splat_pair(down + k));
      high += multiply_pairs(interleave_high(rows[row + k], rows[row + k + 1]), splat_pair(down + k));
    }
    store(out + row * Width, clip(pack(round_shift(low, 10), round_shift(high, 10)), 0, peak));
  }
}

}  // namespace mvpenc
