// The least-squares line through pairs of samples, in integers.
#pragma once

#include <algorithm>
#include <cstdint>

#include "picture/motion.hpp"

namespace mvpenc {

struct Line {
  static constexpr int kUnit = 1024;

  int gain;  // both in 1/kUnit
  int offset;

  int at(int x) const { return (gain * x + offset + kUnit / 2) >> 10; }
};

struct LineFit {
  int64_t count = 0;
  int64_t sum_x = 0;
  int64_t sum_y = 0;
  int64_t sum_xx = 0;
  int64_t sum_xy = 0;

  void add(int64_t x, int64_t y) {
    ++count;
    sum_x += x;
    sum_y += y;
    sum_xx += x * x;
    sum_xy += x * y;
  }

  // The gain is drawn towards `expected_gain` (0 or 1) as if by more samples that lay on such a line: `floor` of
  // variance, plus `sixteenths` of the variance that x has.
  Line solve(int expected_gain, int floor, int sixteenths) const {
    const int64_t variance = count * sum_xx - sum_x * sum_x;
    const int64_t prior = floor * count * count + variance * sixteenths / 16;
    const int64_t covariance = count * sum_xy - sum_x * sum_y + expected_gain * prior;
    const int64_t gain = std::clamp<int64_t>(divide_rounded(covariance * Line::kUnit, variance + prior),
                                             -4 * Line::kUnit, 4 * Line::kUnit);
    return {static_cast<int>(gain), static_cast<int>(divide_rounded(sum_y * Line::kUnit - gain * sum_x, count))};
  }
};

}  // namespace mvpenc
