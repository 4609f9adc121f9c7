// Reading a plane at arbitrary sub-sample positions.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace mvpenc::warp {

struct SourcePlane {
  const int16_t* samples;
  int width, height;
  std::ptrdiff_t stride;  // in samples
};

// Interpolates `plane` at each position, given in sixteenths, and clips to 0..peak. The plane's edges repeat outwards.
// The vertical pass comes first, and is rounded to 16 bits.
void resample(const SourcePlane& plane, std::span<const int32_t> columns, std::span<const int32_t> rows, int peak,
              std::span<int16_t> result);

}  // namespace mvpenc::warp
