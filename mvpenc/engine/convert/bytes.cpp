#include "convert/bytes.hpp"

#include <algorithm>
#include <cassert>

namespace mvpenc {

void widen_bytes(std::span<const uint8_t> bytes, std::span<Sample> out) {
  assert(bytes.size() == out.size());
  std::transform(bytes.begin(), bytes.end(), out.begin(),
                 [](uint8_t value) { return static_cast<Sample>(value << 2); });
}

void narrow_to_bytes(const Plane& plane, int width, std::span<uint8_t> out) {
  assert(is_within(width, 1, plane.width) && out.size() % width == 0 && std::ssize(out) / width <= plane.height);
  for (int y = 0; y < std::ssize(out) / width; ++y) {
    std::transform(plane.row(y), plane.row(y) + width, out.begin() + ptrdiff_t{y} * width, [](Sample value) {
      return static_cast<uint8_t>(static_cast<uint16_t>(std::min<Sample>(value, 1021) + 2) >> 2);
    });
  }
}

ByteErrors compare_bytes(std::span<const uint8_t> first, std::span<const uint8_t> second) {
  assert(first.size() == second.size());
  constexpr size_t kRun = 1 << 15;  // samples whose squared errors fit 31 bits
  ByteErrors errors;
  for (size_t start = 0; start < first.size(); start += kRun) {
    const size_t end = std::min(start + kRun, first.size());
    int squared = 0;
    int16_t largest = 0;
    for (size_t i = start; i < end; ++i) {
      const auto difference = static_cast<int16_t>(first[i] - second[i]);
      squared += difference * difference;
      largest = std::max(largest, std::max(difference, static_cast<int16_t>(-difference)));
    }
    errors = {errors.squared + squared, std::max<int>(errors.largest, largest)};
  }
  return errors;
}

}  // namespace mvpenc
