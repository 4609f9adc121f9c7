// Intra prediction for depth: a straight edge between two flat surfaces.
#pragma once

#include <array>

#include "picture/state.hpp"
#include "predict/wedge.hpp"
#include "transform/transform.hpp"

namespace mvpenc {

// The means of the samples that are added for each side of a wedge. A side with none takes the other's.
class SideMeans {
 public:
  void add(bool second, int value) {
    sums_[second] += value;
    ++counts_[second];
  }

  int of(int side, int otherwise) const {
    if (counts_[side] == 0) side = 1 - side;
    return counts_[side] == 0 ? otherwise : (sums_[side] + counts_[side] / 2) / counts_[side];
  }

 private:
  std::array<int, 2> sums_{};
  std::array<int, 2> counts_{};
};

class FlatWedge {
 public:
  // Each side's value is predicted by the decoded samples that touch it.
  FlatWedge(const PictureState& state, const Block& block)
      : block_(block),
        wedge_(block.wedge_shape, block.rect.width, block.rect.height),
        peak_(state.peak()),
        step_(std::max(static_cast<int>(sixth_power(state.qp) >> 10), 4) << state.excess_bits()) {
    const Rect& rect = block.rect;
    const Window here = state.picture[0].at(rect);
    for (int x = 0; rect.y > 0 && x < rect.width; ++x) border_.add(is_second(x, 0), here.row(-1)[x]);
    for (int y = 0; rect.x > 0 && y < rect.height; ++y) border_.add(is_second(0, y), here.row(y)[-1]);
  }

  bool is_second(int x, int y) const { return wedge_.side(x, y) > 0; }
  int predicted(int side) const { return border_.of(side, (peak_ + 1) / 2); }
  int step() const { return step_; }

  void predict(Window out) const {
    std::array<Sample, 2> values{};
    for (int side = 0; side < 2; ++side) {
      values[side] = static_cast<Sample>(
          std::clamp<int64_t>(predicted(side) + int64_t{block_.wedge_steps[side]} * step_, 0, peak_));
    }
    for_each_square({0, 0, block_.rect.width, block_.rect.height}, 1,
                    [&](int x, int y) { out.row(y)[x] = is_second(x, y) ? values[1] : values[0]; });
  }

 private:
  const Block& block_;
  Wedge wedge_;
  int peak_;
  int step_;  // about 0.4 of the picture's quantiser step
  SideMeans border_;
};

}  // namespace mvpenc
