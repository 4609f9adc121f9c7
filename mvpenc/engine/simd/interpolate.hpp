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

// Filters `height` rows of `Width` (8 or 16) samples at the phases of (x, y), and hands each strip to `emit(row,
// lanes)`. `area` starts three samples above and to the left, and has 7 more columns and 8 more rows.
template <int Width, int MaxHeight, class Emit>
[[gnu::always_inline]] inline void filter_strips(Window area, int x, int y, int height, int peak, Emit emit) {
  constexpr int kRows = Strip<Width>::kRows;
  static_assert(Width == 8 || Width == 16);
  assert(is_within(peak, 1, 4095) && is_within(height, kRows, MaxHeight) && height % kRows == 0);
  const auto pairs_of = [](int position) {
    const int16_t* taps = kInterpolationTaps[position & 31].data();
    return std::array{splat_pair(taps), splat_pair(taps + 2), splat_pair(taps + 4), splat_pair(taps + 6)};
  };
  const auto across = pairs_of(x);

  // The first pass keeps two more bits than a sample has.
  const auto filtered_row = [&](int row) __attribute__((always_inline)) {
    if ((x & 31) == 0) return Strip<Width>{3, row}.read(area) << 2;
    Sums even{};
    Sums odd{};
    for (int k = 0; k < 8; k += 2) {
      even += multiply_pairs(Strip<Width>{k, row}.read(area), across[k / 2]);
      odd += multiply_pairs(Strip<Width>{k + 1, row}.read(area), across[k / 2]);
    }
    return weave(round_shift(even, 6), round_shift(odd, 6));
  };
  if ((y & 31) == 0) {
    for (int row = 0; row < height; row += kRows) emit(row, clip((filtered_row(row + 3) + 2) >> 2, 0, peak));
    return;
  }
  // Each row interleaved with the next.
  std::array<std::array<Lanes, 2>, (MaxHeight + 6) / kRows> pairs;
  Lanes upper = filtered_row(0);
  for (int row = 0; row < height + 6; row += kRows) {
    const Lanes next = filtered_row(row + kRows);
    const Lanes lower =
        kRows == 1 ? next : bits_as<Lanes>(shuffle<pick_straddling>(bits_as<Quads>(upper), bits_as<Quads>(next)));
    pairs[row / kRows] = {interleave_low(upper, lower), interleave_high(upper, lower)};
    upper = next;
  }
  const auto down = pairs_of(y);
  for (int row = 0; row < height; row += kRows) {
    Sums low{};
    Sums high{};
    for (int k = 0; k < 8; k += 2) {
      low += multiply_pairs(pairs[row / kRows + k / kRows][0], down[k / 2]);
      high += multiply_pairs(pairs[row / kRows + k / kRows][1], down[k / 2]);
    }
    emit(row, clip(pack(round_shift(low, 10), round_shift(high, 10)), 0, peak));
  }
}

// Writes `Height` contiguous rows of `Width` (8 or 16) samples, taken from (x, y) in 1/32 sample.
template <int Width, int Height>
void interpolate(const Plane& plane, int x, int y, int peak, Sample* out) {
  std::array<Sample, size_t{Width + 8} * (Height + 8)> spare;
  if (((x | y) & 31) == 0) {
    const Window whole = fetch(plane, {x >> 5, y >> 5, Width, Height}, {spare.data(), Width});
    for (int row = 0; row < Height; row += Strip<Width>::kRows)
      store(out + row * Width, Strip<Width>{0, row}.read(whole));
    return;
  }
  const Window area = fetch(plane, {(x >> 5) - 3, (y >> 5) - 3, Width + 7, Height + 8}, {spare.data(), Width + 8});
  filter_strips<Width, Height>(area, x, y, Height, peak,
                               [&](int row, Lanes lanes) { store(out + row * Width, lanes); });
}

// The same for an area of up to a tree with margins. The result is `spare`, or the plane itself where that has it.
inline Window interpolate_area(const Plane& plane, int x, int y, int width, int height, int peak, Window spare) {
  constexpr int kLargest = kTreeSize + 8;
  assert(width % 8 == 0 && height % 2 == 0 && is_within(width, 8, kLargest) && is_within(height, 2, kLargest));
  if (((x | y) & 31) == 0) return fetch(plane, {x >> 5, y >> 5, width, height}, spare);
  std::array<Sample, size_t{kLargest + 8} * (kLargest + 8)> edged;
  const Window area = fetch(plane, {(x >> 5) - 3, (y >> 5) - 3, width + 7, height + 8}, {edged.data(), kLargest + 8});
  const auto filter = [&]<int Width>(Strip<Width> first) {
    filter_strips<Width, kLargest>(area.at(first.x, 0), x, y, height, peak,
                                   [&](int row, Lanes lanes) { Strip<Width>{first.x, row}.write(spare, lanes); });
  };
  for (int column = 0; column + 16 <= width; column += 16) filter(Strip<16>{column});
  if (width % 16 != 0) filter(Strip<8>{width - 8});
  return spare;
}

}  // namespace mvpenc
