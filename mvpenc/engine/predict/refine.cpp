#include "predict/refine.hpp"

#include <algorithm>
#include <array>
#include <cassert>

#include "simd/distortion.hpp"
#include "simd/interpolate.hpp"

namespace mvpenc {
namespace {

// A cell's prediction with its margins, from their top left corner on.
struct Surround {
  static constexpr int kWidth = kCellSize + 2 * kFlowMarginX;
  static constexpr int kHeight = kCellSize + 2 * kFlowMarginY;
  using Samples = std::array<Sample, size_t{kWidth} * kHeight>;

  Window corner;

  template <int Width>
  Lanes read(int x, int y) const {
    return Strip<Width>{x, y}.read(corner);
  }

  // Twice the gradients.
  template <int Width>
  Lanes across(int x, int y) const {
    return read<Width>(x + 1, y) - read<Width>(x - 1, y);
  }

  template <int Width>
  Lanes down(int x, int y) const {
    return read<Width>(x, y + 1) - read<Width>(x, y - 1);
  }
};

Surround surround_of(const Plane& reference, Offset offset, int x, int y, int peak, Surround::Samples& samples) {
  interpolate<Surround::kWidth, Surround::kHeight>(reference, 32 * (x - kFlowMarginX) + 2 * offset.x,
                                                   32 * (y - kFlowMarginY) + 2 * offset.y, peak, samples.data());
  return {{samples.data(), Surround::kWidth}};
}

// Whether there is no difference in the rows from which the flow is worked out.
bool agree(const Surround& first, const Surround& second) {
  Lanes differences{};
  for (int row = 1; row <= 10; ++row) differences |= first.read<16>(0, row) ^ second.read<16>(0, row);
  return is_zero(differences);
}

// Where between its neighbours the lowest cost lies, in 1/16 sample.
int parabola_minimum(int before, int at, int after) {
  const int curvature = before + after - 2 * at;
  return curvature > 0 ? std::clamp(8 * (before - after) / curvature, -8, 8) : 0;
}

constexpr int pick_next(int i) { return (i + 1) % 8; }
constexpr int pick_after_next(int i) { return (i + 2) % 8; }
constexpr int pick_windows(int i) { return 1 + i / 2 % 2 * 2 + i / 4 * 8; }

// From sums over pairs of columns, the sums over the 8 columns around each quarter of the cell. Two lanes hold each:
// top left, top right, bottom left, bottom right.
Floats window_sums(Sums upper, Sums lower) {
  const auto slide = [](Sums sums) {
    sums += shuffle<pick_next>(sums, sums);
    return sums + shuffle<pick_after_next>(sums, sums);
  };
  return to_floats(shuffle<pick_windows>(slide(upper), slide(lower)));
}

}  // namespace

Motion refined(const PictureParameters& picture, Motion motion, Refinement refinement) {
  motion.refinement = Refinement::kNone;
  if (!picture.uses(Tool::kRefine) || !motion.is_bi() || motion.is_affine()) return motion;
  const Reference& first = picture.references[motion.references[0]];
  const Reference& second = picture.references[motion.references[1]];
  if (first.distance != 0 && first.distance == -second.distance && !first.is_residual && !second.is_residual) {
    motion.refinement = refinement;
  }
  return motion;
}

Offset search_symmetric(const PictureParameters& picture, const Motion& motion, int x, int y) {
  assert(motion.is_bi() && !motion.is_affine() && is_on_grid(x, y, kSearchSquare));
  constexpr int kWidth = kSearchSquare + 2 * kFlowMarginX;
  constexpr int kHeight = kSearchSquare + 2 * kFlowMarginY;
  std::array<std::array<Sample, size_t{kWidth} * kHeight>, 2> spares;
  const auto side = [&](int slot) {
    const Offset start = Offset{x - kFlowMarginX, y - kFlowMarginY} * 32 + motion.vectors[slot].at(x, y) * 2;
    return interpolate_area(picture.references[motion.references[slot]].planes[0], start.x, start.y, kWidth, kHeight,
                            picture.peak(), {spares[slot].data(), kWidth})
        .at(kFlowMarginX, kFlowMarginY);
  };
  return search_symmetric({side(0), side(1)}, picture.bit_depth);
}

Offset search_symmetric(WindowPair sides, int bit_depth) {
  assert(is_working_depth(bit_depth));
  constexpr int kReach = 2;
  const auto cost_at = [&](int dx, int dy) {  // over every second row, so that 16 bits hold a column's sum
    Lanes sum{};
    for (int row = 0; row < kSearchSquare; row += 2)
      sum += magnitude(Strip<16>{dx, row + dy}.read(sides.first) - Strip<16>{-dx, row - dy}.read(sides.second));
    return total(add_pairs(sum));
  };
  std::array<std::array<int, 2 * kReach + 1>, 2 * kReach + 1> costs;
  const int unmoved = cost_at(0, 0);
  if (unmoved < 512 << (bit_depth - 10)) return {};
  int best_x = kReach;
  int best_y = kReach;
  costs[kReach][kReach] = unmoved - unmoved / 4;
  for (int row = 0; row <= 2 * kReach; ++row) {
    for (int column = 0; column <= 2 * kReach; ++column) {
      if (row != kReach || column != kReach) costs[row][column] = cost_at(column - kReach, row - kReach);
      if (costs[row][column] < costs[best_y][best_x]) {
        best_x = column;
        best_y = row;
      }
    }
  }
  Offset shift = Offset{best_x - kReach, best_y - kReach} * 16;
  if (best_x % (2 * kReach) != 0 && best_y % (2 * kReach) != 0) {
    const int best = costs[best_y][best_x];
    shift.x += parabola_minimum(costs[best_y][best_x - 1], best, costs[best_y][best_x + 1]);
    shift.y += parabola_minimum(costs[best_y - 1][best_x], best, costs[best_y + 1][best_x]);
  }
  return shift;
}

void predict_with_flow(const PictureParameters& picture, const Motion& motion, Offset correction, int x, int y,
                       Sample* out) {
  assert(motion.is_bi() && !motion.is_affine() && is_on_grid(x, y, kCellSize));
  const auto luma = [&](int slot) -> const Plane& { return picture.references[motion.references[slot]].planes[0]; };
  alignas(32) std::array<Surround::Samples, 2> samples;
  const auto side = [&](int slot, Offset offset) {
    return surround_of(luma(slot), motion.vectors[slot].at(x, y) + offset, x, y, picture.peak(), samples[slot])
        .corner.at(kFlowMarginX, kFlowMarginY);
  };
  mean_along_flow({side(0, correction), side(1, correction * -1)}, picture.bit_depth, {out, kCellSize});
}

void mean_along_flow(WindowPair sides, int bit_depth, Window out) {
  assert(is_working_depth(bit_depth));
  const Surround first = {sides.first.at(-kFlowMarginX, -kFlowMarginY)};
  const Surround second = {sides.second.at(-kFlowMarginX, -kFlowMarginY)};
  if (agree(first, second)) {
    for (int row = 0; row < kCellSize; row += 2) Strip<8>{0, row}.write(out, first.read<8>(4, row + 2));
    return;
  }

  // The normal equations of (g0 + g1) . flow = second - first, over 6 rows for each half of the cell.
  const int excess = bit_depth - 10;
  std::array<Sums, 5> upper{};
  std::array<Sums, 5> lower{};
  for (int row = 1; row <= 10; ++row) {
    const Lanes across = (first.across<16>(0, row) + second.across<16>(0, row)) >> (1 + excess);
    const Lanes down = (first.down<16>(0, row) + second.down<16>(0, row)) >> (1 + excess);
    const Lanes change = (second.read<16>(0, row) - first.read<16>(0, row)) >> excess;
    const std::array<Sums, 5> terms = {multiply_pairs(across, across), multiply_pairs(across, down),
                                       multiply_pairs(down, down), multiply_pairs(across, change),
                                       multiply_pairs(down, change)};
    for (int i = 0; i < 5; ++i) {
      if (row <= 6) upper[i] += terms[i];
      if (row >= 5) lower[i] += terms[i];
    }
  }
  Floats xx = window_sums(upper[0], lower[0]);
  Floats yy = window_sums(upper[2], lower[2]);
  const Floats damping = (xx + yy) * 0.03125F + 1024.0F;
  xx += damping;
  yy += damping;
  const Floats xy = window_sums(upper[1], lower[1]);
  const Floats xt = window_sums(upper[3], lower[3]);
  const Floats yt = window_sums(upper[4], lower[4]);
  const Floats determinant = xx * yy - xy * xy;
  const auto as_factor = [&](Floats numerator) {  // a quarter of the flow, for `scale`
    const Floats limit = Floats{} + 1.5F;
    return to_sums(lesser(greater(numerator / determinant, -limit), limit) * 8192.0F);
  };
  const Sums flow_x = as_factor(xt * yy - yt * xy);
  const Sums flow_y = as_factor(yt * xx - xt * xy);
  for (int row = 0; row < kCellSize; row += 2) {
    const Sums half = Sums{0, 1, 2, 3, 0, 1, 2, 3} + (row < 4 ? 0 : 4);
    const auto spread = [&](Sums flow) { return weave(permute(flow, half), permute(flow, half)); };
    const Lanes mean = (first.read<8>(4, row + 2) + second.read<8>(4, row + 2) + 1) >> 1;
    const Lanes change = scale(first.across<8>(4, row + 2) - second.across<8>(4, row + 2), spread(flow_x)) +
                         scale(first.down<8>(4, row + 2) - second.down<8>(4, row + 2), spread(flow_y));
    Strip<8>{0, row}.write(out, clip(mean + change, 0, (1 << bit_depth) - 1));
  }
}

void predict_warped(const Plane& reference, const Vector& vector, int x, int y, int peak, Sample* out) {
  assert(all_within(vector.slopes.data(), 4, -Vector::kMaxGradient, Vector::kMaxGradient));
  alignas(32) Surround::Samples samples;
  const Surround around = surround_of(reference, vector.at(x + 4, y + 4), x, y, peak, samples);
  // Four times each sample's distance from the cell's centre, which turns a slope into half the flow for `scale`.
  constexpr Lanes kColumns = {-14, -10, -6, -2, 2, 6, 10, 14, -14, -10, -6, -2, 2, 6, 10, 14};
  constexpr Lanes kFirstRows = {-14, -14, -14, -14, -14, -14, -14, -14, -10, -10, -10, -10, -10, -10, -10, -10};
  for (int row = 0; row < kCellSize; row += 2) {
    const Lanes rows = kFirstRows + splat(4 * row);
    const Lanes change = scale(around.across<8>(4, row + 2), kColumns * vector.slopes[0] + rows * vector.slopes[1]) +
                         scale(around.down<8>(4, row + 2), kColumns * vector.slopes[2] + rows * vector.slopes[3]);
    store(out + row * kCellSize, clip(around.read<8>(4, row + 2) + change, 0, peak));
  }
}

}  // namespace mvpenc
