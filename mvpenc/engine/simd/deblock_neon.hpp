// filter_segment of filter/deblock.cpp, on both sides of all four lines at once. A vector holds the samples at one
// distance from the edge: the four before it, then the four after it. Samples have at most 12 bits.
#pragma once

#include <arm_neon.h>

#include <algorithm>
#include <array>
#include <cassert>
#include <cstdint>

#include "filter/segment.hpp"

namespace mvpenc {
namespace neon {

using Distances = std::array<int16x8_t, 4>;

inline int16x8_t other_side(int16x8_t a) { return vextq_s16(a, a, 4); }

// No two samples are as far apart as the largest lane, so a greater bound means the same.
inline int16x8_t splat_bound(int bound) { return vdupq_n_s16(static_cast<int16_t>(std::min(bound, INT16_MAX))); }

inline int16x8_t within(int16x8_t value, int bound) {
  return vminq_s16(vmaxq_s16(value, -splat_bound(bound)), splat_bound(bound));
}

inline int16x8_t bend(int16x8_t a, int16x8_t b, int16x8_t c) { return vabdq_s16(a + c, b + b); }

// Transposes the 4x4 samples of each side.
inline Distances transposed(const Distances& rows) {
  const int16x8x2_t upper = vtrnq_s16(rows[0], rows[1]);
  const int16x8x2_t lower = vtrnq_s16(rows[2], rows[3]);
  const int32x4x2_t even = vtrnq_s32(vreinterpretq_s32_s16(upper.val[0]), vreinterpretq_s32_s16(lower.val[0]));
  const int32x4x2_t odd = vtrnq_s32(vreinterpretq_s32_s16(upper.val[1]), vreinterpretq_s32_s16(lower.val[1]));
  return {vreinterpretq_s16_s32(even.val[0]), vreinterpretq_s16_s32(odd.val[0]), vreinterpretq_s16_s32(even.val[1]),
          vreinterpretq_s16_s32(odd.val[1])};
}

// The four distances from `nearest` on.
[[gnu::always_inline]] inline Distances read(const Segment& segment, int nearest) {
  Distances rows;
  if (segment.along == 1) {
    for (int i = 0; i < 4; ++i)
      rows[i] = vcombine_s16(vld1_s16(&segment.before(0)[nearest + i]), vld1_s16(&segment.after(0)[nearest + i]));
    return rows;
  }
  for (int line = 0; line < 4; ++line) {
    const Sample* edge = segment.first + line * segment.along;
    rows[line] = vcombine_s16(vrev64_s16(vld1_s16(edge - nearest - 4)), vld1_s16(edge + nearest));
  }
  return transposed(rows);
}

[[gnu::always_inline]] inline void write(const Segment& segment, int nearest, const Distances& samples) {
  if (segment.along == 1) {
    for (int i = 0; i < 4; ++i) {
      vst1_s16(&segment.before(0)[nearest + i], vget_low_s16(samples[i]));
      vst1_s16(&segment.after(0)[nearest + i], vget_high_s16(samples[i]));
    }
    return;
  }
  const Distances rows = transposed(samples);
  for (int line = 0; line < 4; ++line) {
    Sample* edge = segment.first + line * segment.along;
    vst1_s16(edge - nearest - 4, vrev64_s16(vget_low_s16(rows[line])));
    vst1_s16(edge + nearest, vget_high_s16(rows[line]));
  }
}

// Whether the first and the last line are smooth, given each side's bends and drifts.
inline bool is_smooth(const Segment& segment, int16x8_t nearest, int16x8_t bends, int16x8_t drifts) {
  const int16x8_t roughness = vmaxq_s16(bends + other_side(bends), drifts + other_side(drifts));
  const uint16x8_t is_rough =
      vcgeq_s16(roughness, splat_bound((segment.flatness + 7) / 8)) |
      vcgeq_s16(vabdq_s16(nearest, other_side(nearest)), splat_bound((5 * segment.limit + 1) / 2));
  return (is_rough[0] | is_rough[3]) == 0;
}

// `samples` has one more distance than may change.
template <size_t Count>
void ramp(std::array<int16x8_t, Count>& samples, int limit) {
  constexpr int kReach = Count - 1;
  uint16x8_t sum = vreinterpretq_u16_s16(samples[0]);
  for (int i = 0; i < kReach; ++i) sum += vreinterpretq_u16_s16(samples[i]);
  const int16x8_t middle =
      vreinterpretq_s16_u16((sum + vextq_u16(sum, sum, 4) + uint16_t{kReach + 1}) / uint16_t{2 * kReach + 2});
  const int16x8_t end = vrhaddq_s16(samples[kReach - 1], samples[kReach]);
  for (int i = 0; i < kReach; ++i) {
    const int share = (64 * (2 * (kReach - i) - 1) + kReach) / (2 * kReach);
    const int16x8_t wanted = end + vqrdmulhq_n_s16(middle - end, static_cast<int16_t>(share << 9));
    samples[i] += within(wanted - samples[i], limit * (kReach - i) * 3 / kReach);
  }
}

// Moves the nearest samples towards each other, and the next ones too where `is_flat`.
inline void soften(Distances& near, uint16x8_t is_flat, int limit, int peak) {
  const int16x8_t gap = 3 * (other_side(near[0]) - near[0]) - (other_side(near[1]) - near[1]);
  const int16x4_t forwards = vqrdmulh_n_s16(vget_low_s16(gap), 3 << 11);  // (3 gap + 8) >> 4
  const int16x8_t step = vcombine_s16(forwards, -forwards);
  const uint16x8_t is_moved = vcltq_s16(vabsq_s16(step), splat_bound(10 * limit));
  const int16x8_t change = within(step, limit);
  const int16x8_t second = within((vrhaddq_s16(near[2], near[0]) - near[1] + change) >> 1, limit / 2);
  const auto clipped = [&](int16x8_t value) { return vminq_s16(vmaxq_s16(value, int16x8_t{}), splat_bound(peak)); };
  near[1] = vbslq_s16(is_moved & is_flat, clipped(near[1] + second), near[1]);
  near[0] = vbslq_s16(is_moved, clipped(near[0] + change), near[0]);
}

}  // namespace neon

inline void filter_segment(const Segment& segment, int peak) {
  assert(is_within(peak, 1, 4095) && (segment.along == 1 || segment.across == 1));
  neon::Distances near = neon::read(segment, 0);
  const int16x8_t bends = neon::bend(near[0], near[1], near[2]);
  const int bend_before = bends[0] + bends[3];
  const int bend_after = bends[4] + bends[7];
  if (bend_before + bend_after >= segment.flatness) return;
  const int16x8_t drifts = vabdq_s16(near[3], near[0]);
  // What is not smooth over three samples is not so over seven.
  if (segment.reach < 3 || !neon::is_smooth(segment, near[0], bends, drifts)) {
    const auto is_flat = [&](int bend) {
      return vdup_n_u16(segment.reach > 1 && 16 * bend < 3 * segment.flatness ? UINT16_MAX : 0);
    };
    neon::soften(near, vcombine_u16(is_flat(bend_before), is_flat(bend_after)), segment.limit, peak);
    neon::write(segment, 0, near);
    return;
  }
  if (segment.reach == 7) {
    const neon::Distances far = neon::read(segment, 4);
    if (neon::is_smooth(segment, near[0], bends + neon::bend(near[3], far[0], far[1]),
                        drifts + vabdq_s16(far[3], near[3]))) {
      std::array<int16x8_t, 8> all = {near[0], near[1], near[2], near[3], far[0], far[1], far[2], far[3]};
      neon::ramp(all, segment.limit);
      neon::write(segment, 0, {all[0], all[1], all[2], all[3]});
      neon::write(segment, 4, {all[4], all[5], all[6], all[7]});
      return;
    }
  }
  neon::ramp(near, segment.limit);
  neon::write(segment, 0, near);
}

}  // namespace mvpenc
