// Moving samples between two cameras by their inverse depth. Single precision in a fixed order, so bit-exact.
#pragma once

#include <array>
#include <cstdint>
#include <span>

namespace mvpenc::warp {

// Takes (column, row, 1, inverse depth) in one picture to homogeneous (column, row, 1) in another. Any values are safe.
using Mapping = std::array<std::array<float, 4>, 3>;

// Marks a sample with no inverse depth.
inline constexpr float kHole = -1.0F;

// Positions are in sixteenths of a sample.
inline constexpr int kPositionBits = 4;

// Each value's entry in a table that is not empty. Values past its end take the last.
void look_up(std::span<const float> table, std::span<const uint16_t> values, std::span<float> result);

// Carries `source` into `target`, where the nearest surface wins. A sample covers the target samples within `reach` of
// where it lands, with 0.5 <= reach < 1. Both pictures are `width` wide and hold inverse depths.
void splat(std::span<const float> source, int width, Mapping mapping, float reach, std::span<float> target);

// Where each sample lies in the other picture.
void locate(std::span<const float> inverse_depth, int width, Mapping mapping, std::span<int32_t> columns,
            std::span<int32_t> rows);

}  // namespace mvpenc::warp
