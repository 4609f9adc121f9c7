// A plane with a border, so that every neighbour of every sample can be read without a test.
#pragma once

#include <cassert>
#include <cstddef>
#include <vector>

namespace mvpenc::exact {

template <typename T>
class BorderedPlane {
 public:
  static constexpr int kBorder = 3;

  BorderedPlane(int width, int height)
      : stride_(width + 2 * kBorder), samples_(static_cast<size_t>(stride_) * (height + 2 * kBorder)) {}

  [[nodiscard]] ptrdiff_t stride() const { return stride_; }
  [[nodiscard]] T* at(int x, int y) { return samples_.data() + index(x, y); }
  [[nodiscard]] const T* at(int x, int y) const { return samples_.data() + index(x, y); }

 private:
  [[nodiscard]] ptrdiff_t index(int x, int y) const {
    assert(x >= -kBorder && x < stride_ - kBorder && y >= -kBorder && (y + kBorder) * stride_ < std::ssize(samples_));
    return (y + kBorder) * stride_ + x + kBorder;
  }

  ptrdiff_t stride_;
  std::vector<T> samples_;
};

}  // namespace mvpenc::exact
