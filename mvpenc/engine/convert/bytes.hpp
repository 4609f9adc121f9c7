// Planes of 8-bit samples, to and from working precision, each in one pass.
#pragma once

#include <cstdint>
#include <span>

#include "picture/plane.hpp"

namespace mvpenc {

void widen_bytes(std::span<const uint8_t> bytes, std::span<Sample> out);

// Rounds the top left of a 10-bit plane into rows of `width` bytes.
void narrow_to_bytes(const Plane& plane, int width, std::span<uint8_t> out);

struct ByteErrors {
  int64_t squared = 0;
  int largest = 0;
};

ByteErrors compare_bytes(std::span<const uint8_t> first, std::span<const uint8_t> second);

}  // namespace mvpenc
