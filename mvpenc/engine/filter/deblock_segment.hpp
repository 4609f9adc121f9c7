// Deblocks one piece of an edge, on both sides of its four lines at once. A vector holds the samples at one distance
// from the edge: the four before it, then the four after it. Samples have at most 12 bits.
#pragma once

#include <algorithm>
#include <array>
#include <cassert>
#include <cstddef>
#include <cstdint>

#include "picture/plane.hpp"
#include "simd/halves.hpp"
#include "simd/lanes.hpp"

namespace mvpenc {

// Four lines that cross an edge, and how hard they may be filtered.
struct Segment {
  Sample* first;  // just after the edge
  ptrdiff_t across;
  ptrdiff_t along;
  int reach;     // how many samples on each side may change: 1, 3 or 7
  int flatness;  // a side that bends more than this has real detail
  int limit;     // about the largest change of a sample
};

namespace deblocking {

using Distances = std::array<HalfLanes, 4>;

constexpr int pick_before_reversed(int i) { return i < 4 ? 3 - i : i; }
constexpr int pick_before_and_after(int i) { return i < 4 ? i : 8 + i; }

// Runs of `Run` lanes from each vector in turn, starting at lane `First`.
template <int Run, int First>
constexpr int pick_zipped(int i) {
  return First + i / (2 * Run) * Run + i % Run + i / Run % 2 * 8;
}

template <int Run>
std::array<HalfLanes, 2> zipped(HalfLanes a, HalfLanes b) {
  return {half::shuffle<pick_zipped<Run, 0>>(a, b), half::shuffle<pick_zipped<Run, 4>>(a, b)};
}

inline HalfLanes other_side(HalfLanes a) { return half::shuffle<pick_partner<4>>(a, a); }

// No two samples are as far apart as the largest lane, so a greater bound means the same.
inline HalfLanes splat_bound(int bound) { return HalfLanes{} + static_cast<int16_t>(std::min(bound, INT16_MAX)); }

inline HalfLanes within(HalfLanes value, int bound) {
  return lesser(greater(value, -splat_bound(bound)), splat_bound(bound));
}

inline HalfLanes bend(HalfLanes a, HalfLanes b, HalfLanes c) { return magnitude(a + c - b - b); }

// Transposes the 4x4 samples of each side.
[[gnu::always_inline]] inline Distances transposed(const Distances& rows) {
  const auto upper = zipped<1>(rows[0], rows[1]);
  const auto lower = zipped<1>(rows[2], rows[3]);
  const auto before = zipped<2>(upper[0], lower[0]);
  const auto after = zipped<2>(upper[1], lower[1]);
  const auto near = zipped<4>(before[0], after[0]);
  const auto far = zipped<4>(before[1], after[1]);
  return {near[0], near[1], far[0], far[1]};
}

inline HalfLanes load_sides(const Sample* before, const Sample* after) {
  return bits_as<HalfLanes>(HalfQuads{load<int64_t>(before), load<int64_t>(after)});
}

inline void store_sides(Sample* before, Sample* after, HalfLanes samples) {
  store(before, bits_as<HalfQuads>(samples)[0]);
  store(after, bits_as<HalfQuads>(samples)[1]);
}

// The four distances from `nearest` on.
[[gnu::always_inline]] inline Distances read(const Segment& segment, int nearest) {
  Distances rows;
  if (segment.along == 1) {
    for (int i = 0; i < 4; ++i) {
      const ptrdiff_t away = (nearest + i) * segment.across;
      rows[i] = load_sides(segment.first - away - segment.across, segment.first + away);
    }
    return rows;
  }
  for (int line = 0; line < 4; ++line) {
    const Sample* edge = segment.first + line * segment.along;
    const HalfLanes row = load_sides(edge - nearest - 4, edge + nearest);
    rows[line] = half::shuffle<pick_before_reversed>(row, row);
  }
  return transposed(rows);
}

[[gnu::always_inline]] inline void write(const Segment& segment, int nearest, const Distances& samples) {
  if (segment.along == 1) {
    for (int i = 0; i < 4; ++i) {
      const ptrdiff_t away = (nearest + i) * segment.across;
      store_sides(segment.first - away - segment.across, segment.first + away, samples[i]);
    }
    return;
  }
  const Distances rows = transposed(samples);
  for (int line = 0; line < 4; ++line) {
    Sample* edge = segment.first + line * segment.along;
    store_sides(edge - nearest - 4, edge + nearest, half::shuffle<pick_before_reversed>(rows[line], rows[line]));
  }
}

// Whether the first and the last line are smooth, given each side's bends and drifts.
inline bool is_smooth(const Segment& segment, HalfLanes nearest, HalfLanes bends, HalfLanes drifts) {
  const HalfLanes roughness = greater(bends + other_side(bends), drifts + other_side(drifts));
  const HalfLanes is_rough = (roughness >= splat_bound((segment.flatness + 7) / 8)) |
                             (magnitude(nearest - other_side(nearest)) >= splat_bound((5 * segment.limit + 1) / 2));
  return (is_rough[0] | is_rough[3]) == 0;
}

// Draws both sides towards straight lines that meet at the edge. `samples` has one more distance than may change.
template <size_t Count>
[[gnu::always_inline]] inline void ramp(std::array<HalfLanes, Count>& samples, int limit) {
  constexpr int kReach = Count - 1;
  HalfLanes sum = samples[0];
  for (int i = 0; i < kReach; ++i) sum += samples[i];
  const auto both = bits_as<HalfUnsignedLanes>(sum) + bits_as<HalfUnsignedLanes>(other_side(sum));
  const auto middle = bits_as<HalfLanes>((both + uint16_t{kReach + 1}) / uint16_t{2 * kReach + 2});
  const HalfLanes end = (samples[kReach - 1] + samples[kReach] + 1) >> 1;
  for (int i = 0; i < kReach; ++i) {
    const int share = (64 * (2 * (kReach - i) - 1) + kReach) / (2 * kReach);
    const HalfLanes wanted = end + half::scale(middle - end, splat_bound(share << 9));
    samples[i] += within(wanted - samples[i], limit * (kReach - i) * 3 / kReach);
  }
}

// Moves the nearest samples towards each other, and the next ones too where `is_flat`.
inline void soften(Distances& near, HalfLanes is_flat, int limit, int peak) {
  const HalfLanes gap = 3 * (other_side(near[0]) - near[0]) - (other_side(near[1]) - near[1]);
  const HalfLanes forwards = half::scale(gap, splat_bound(3 << 11));  // (3 gap + 8) >> 4
  const HalfLanes step = half::shuffle<pick_before_and_after>(forwards, -other_side(forwards));
  const HalfLanes is_moved = magnitude(step) < splat_bound(10 * limit);
  const HalfLanes change = within(step, limit) & is_moved;
  const HalfLanes second = within((((near[2] + near[0] + 1) >> 1) - near[1] + change) >> 1, limit / 2);
  const auto clipped = [&](HalfLanes value) { return lesser(greater(value, HalfLanes{}), splat_bound(peak)); };
  near[1] = clipped(near[1] + (second & is_moved & is_flat));
  near[0] = clipped(near[0] + change);
}

inline void filter(const Segment& segment, int peak) {
  assert(is_within(peak, 1, 4095) && (segment.along == 1 || segment.across == 1));
  Distances near = read(segment, 0);
  const HalfLanes bends = bend(near[0], near[1], near[2]);
  const int bend_before = bends[0] + bends[3];
  const int bend_after = bends[4] + bends[7];
  if (bend_before + bend_after >= segment.flatness) return;
  const HalfLanes drifts = magnitude(near[3] - near[0]);
  // What is not smooth over three samples is not so over seven.
  if (segment.reach < 3 || !is_smooth(segment, near[0], bends, drifts)) {
    const auto is_flat = [&](int side) -> int64_t {
      return segment.reach > 1 && 16 * side < 3 * segment.flatness ? -1 : 0;
    };
    soften(near, bits_as<HalfLanes>(HalfQuads{is_flat(bend_before), is_flat(bend_after)}), segment.limit, peak);
    return write(segment, 0, near);
  }
  if (segment.reach == 7) {
    const Distances far = read(segment, 4);
    if (is_smooth(segment, near[0], bends + bend(near[3], far[0], far[1]), drifts + magnitude(far[3] - near[3]))) {
      std::array<HalfLanes, 8> all = {near[0], near[1], near[2], near[3], far[0], far[1], far[2], far[3]};
      ramp(all, segment.limit);
      write(segment, 0, {all[0], all[1], all[2], all[3]});
      return write(segment, 4, {all[4], all[5], all[6], all[7]});
    }
  }
  ramp(near, segment.limit);
  write(segment, 0, near);
}

}  // namespace deblocking
}  // namespace mvpenc
