// The passes over a plane that turn its values into indices, and back. Samples and entries have 8 or 16 bits.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace mvpenc::exact {

// A table has an entry for every number of the samples' type.
template <typename Sample>
inline constexpr size_t kTableSize = size_t{1} << 8 * sizeof(Sample);

template <typename Sample>
void count_values(std::span<const Sample> samples, std::span<int64_t> counts);

template <typename Sample, typename Entry>
void look_up(std::span<const Sample> samples, std::span<const Entry> table, std::span<Entry> entries);

uint16_t greatest(std::span<const uint16_t> indices);

}  // namespace mvpenc::exact
