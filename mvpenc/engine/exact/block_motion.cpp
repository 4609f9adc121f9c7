#include "exact/block_motion.hpp"

#include <cstdlib>

namespace mvpenc::exact {
namespace {

constexpr int kMaxReach = 255;
// Slopes are taken to the sample this far up and to the left. A long lag gives a wide basin to descend into.
constexpr int kLag = BorderedPlane<uint16_t>::kBorder;
constexpr int kVectorPrice = 24;  // in the units of BlockMatch::cost

// Compares slopes, not values: the predictor removes any offset, and depth shifts as a whole when the camera moves.
struct BlockMatch {
  const uint16_t* current;
  const uint16_t* previous;
  ptrdiff_t stride;
  int width;
  int height;

  [[nodiscard]] int cost(Shift vector) const {
    constexpr int16_t kOutlier = 8;
    const ptrdiff_t back = kLag * (stride + 1);
    int sum = 0;
    for (int y = 0; y < height; y += 2) {
      const uint16_t* a = current + y * stride;
      const uint16_t* b = previous + (y + vector.y) * stride + vector.x;
      uint16_t row = 0;
      for (int x = 0; x < width; ++x) {
        const auto slope = static_cast<int16_t>(a[x] - a[x - back] - b[x] + b[x - back]);
        const int16_t limited = std::clamp<int16_t>(slope, -kOutlier, kOutlier);
        row += static_cast<uint16_t>(std::abs(limited));
      }
      sum += row;
    }
    return sum;
  }
};

}  // namespace

void BlockMotion::search(const BorderedPlane<uint16_t>& current, const BorderedPlane<uint16_t>& previous) {
  for (int row = 0; row < rows_; ++row) {
    for (int column = 0; column < columns_; ++column) {
      const int left = column * kBlock;
      const int top = row * kBlock;
      const BlockMatch block{current.at(left, top), previous.at(left, top), current.stride(),
                             std::min(kBlock, width_ - left), std::min(kBlock, height_ - top)};
      const Shift expected = inside(expected_at(column, row), column, row);
      Shift best;
      int least = block.cost(best);
      const auto improves = [&](Shift vector) {
        vector = inside(vector, column, row);
        if (least == 0 || vector == best || std::max(std::abs(vector.x), std::abs(vector.y)) > kMaxReach) return false;
        const int cost = block.cost(vector) + (vector == expected ? 1 : 2) * kVectorPrice;
        if (cost >= least) return false;
        least = cost;
        best = vector;
        return true;
      };
      improves(expected);
      improves(vectors_[index(column, row)]);
      improves(vectors_[index(column, std::max(row - 1, 0))]);
      for (const int step : {8, 4, 2, 1, 1}) {
        const Shift centre = best;
        for (int y = -step; y <= step; y += step) {
          for (int x = -step; x <= step; x += step) improves({centre.x + x, centre.y + y});
        }
      }
      vectors_[index(column, row)] = best;
    }
  }
}

}  // namespace mvpenc::exact
