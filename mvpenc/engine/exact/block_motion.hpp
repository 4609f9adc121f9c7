// One whole-sample vector per block, which says where in the previous picture a sample's temporal neighbours lie.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstdlib>
#include <vector>

#include "exact/bordered_plane.hpp"
#include "exact/models.hpp"

namespace mvpenc::exact {

struct Shift {
  int x = 0;
  int y = 0;

  bool operator==(const Shift&) const = default;
};

class BlockMotion {
 public:
  static constexpr int kBlock = 32;

  BlockMotion(int width, int height)
      : width_(width),
        height_(height),
        columns_((width + kBlock - 1) / kBlock),
        rows_((height + kBlock - 1) / kBlock),
        vectors_(static_cast<size_t>(columns_) * rows_) {}

  // The vector of the block that holds sample (x, y). It keeps the whole block inside the picture.
  [[nodiscard]] Shift at(int x, int y) const { return vectors_[index(x / kBlock, y / kBlock)]; }

  // Encoder only. Starts from the neighbours' vectors and from those found for the previous picture.
  void search(const BorderedPlane<uint16_t>& current, const BorderedPlane<uint16_t>& previous);

  template <typename Coder>
  void code(Coder& coder) {
    for (int row = 0; row < rows_; ++row) {
      for (int column = 0; column < columns_; ++column) {
        Shift& vector = vectors_[index(column, row)];
        const Shift expected = expected_at(column, row);
        if (still_[expected == Shift{}].code(coder, vector == Shift{})) {
          vector = {};
          continue;
        }
        const int x = expected.x + code_difference(coder, 0, vector.x - expected.x);
        const int y = expected.y + code_difference(coder, 1, vector.y - expected.y);
        vector = inside({x, y}, column, row);
      }
    }
  }

 private:
  [[nodiscard]] size_t index(int column, int row) const { return static_cast<size_t>(row) * columns_ + column; }

  [[nodiscard]] Shift expected_at(int column, int row) const {
    if (column > 0) return vectors_[index(column - 1, row)];
    return row > 0 ? vectors_[index(0, row - 1)] : Shift{};
  }

  [[nodiscard]] Shift inside(Shift vector, int column, int row) const {
    return {std::clamp(vector.x, -column * kBlock, std::max(width_ - (column + 1) * kBlock, 0)),
            std::clamp(vector.y, -row * kBlock, std::max(height_ - (row + 1) * kBlock, 0))};
  }

  template <typename Coder>
  int code_difference(Coder& coder, int axis, int difference) {
    const int magnitude = magnitudes_[axis].code(coder, std::abs(difference));
    return magnitude != 0 && coder.code(kEvenOdds, difference < 0) ? -magnitude : magnitude;
  }

  int width_;
  int height_;
  int columns_;
  int rows_;
  std::vector<Shift> vectors_;
  std::array<Counter, 2> still_;
  std::array<NumberModel, 2> magnitudes_;
};

}  // namespace mvpenc::exact
