// A plane stored front by front. A front is the samples with the same x + 2y, from the top down. None of them is
// predicted from another, so many can be worked on at once.
#pragma once

#include <algorithm>
#include <cassert>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <vector>

#include "exact/words.hpp"

namespace mvpenc::exact {

struct Offset {
  int x;
  int y;
};

class Wavefront {
 public:
  static constexpr int kReach = 2;  // of an offset on either axis, and so the margin at each end of a front

  struct Front {
    int number;
    int top;          // the row of its first sample
    int length;       // 0 before the first front, and for every second one of a plane that is one sample wide
    ptrdiff_t start;  // where its first sample is stored
  };

  Wavefront(int width, int height) : width_(width) {
    assert(width > 0 && height > 0);
    for (int number = -kEarlier; number < width + 2 * (height - 1); ++number) {
      const int top = std::max(number - width + 2, 0) / 2;
      const int length = number < 0 ? 0 : std::min(number / 2 + 1, height) - top;
      fronts_.push_back({number, top, length, size_ + kReach});
      size_ += length + 2 * kReach;
      longest_ = std::max(longest_, length);
    }
  }

  [[nodiscard]] auto begin() const { return fronts_.begin() + kEarlier; }
  [[nodiscard]] auto end() const { return fronts_.end(); }

  // Both leave room for a vector that begins at the last sample.
  [[nodiscard]] size_t plane_size() const { return size_ + kWordLanes; }
  [[nodiscard]] size_t front_size() const { return longest_ + kWordLanes; }

  // Where the neighbour of the front's first sample is stored. Those of its other samples follow.
  [[nodiscard]] ptrdiff_t neighbour(const Front& front, Offset offset) const {
    assert(offset.x + 2 * offset.y <= 0 && offset.y <= 0 && offset.y >= -kReach && std::abs(offset.x) <= kReach);
    const Front& earlier = fronts_[kEarlier + front.number + offset.x + 2 * offset.y];
    return earlier.start + front.top + offset.y - earlier.top;
  }

  // Where the front's first sample lies in a plane of rows, and the step to each next one.
  [[nodiscard]] ptrdiff_t raster_start(const Front& front) const { return front.number + front.top * raster_step(); }
  [[nodiscard]] ptrdiff_t raster_step() const { return width_ - 2; }

  // Gives the margins the front's first and last samples. The margins of an empty front are zeros.
  static void extend(const Front& front, uint16_t* plane) {
    uint16_t* samples = plane + front.start;
    std::fill_n(samples - kReach, kReach, front.length > 0 ? samples[0] : 0);
    std::fill_n(samples + front.length, kReach, front.length > 0 ? samples[front.length - 1] : 0);
  }

 private:
  static constexpr int kEarlier = 3 * kReach;  // the fronts before the first that an offset reaches

  int width_;
  int longest_ = 0;
  ptrdiff_t size_ = 0;
  std::vector<Front> fronts_;
};

}  // namespace mvpenc::exact
