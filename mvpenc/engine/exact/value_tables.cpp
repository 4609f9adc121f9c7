#include "exact/value_tables.hpp"

#include <algorithm>
#include <cassert>

namespace mvpenc::exact {

template <typename Sample>
void count_values(std::span<const Sample> samples, std::span<int64_t> counts) {
  assert(counts.size() == kTableSize<Sample>);
  // Neighbours are often equal, and each would wait for the other's count. Samples from far apart seldom do.
  constexpr size_t kParts = 4;
  const size_t length = samples.size() / kParts;
  for (size_t i = 0; i < length; ++i) {
    for (size_t part = 0; part < kParts; ++part) ++counts[samples[part * length + i]];
  }
  for (const Sample sample : samples.subspan(kParts * length)) ++counts[sample];
}

template <typename Sample, typename Entry>
void look_up(std::span<const Sample> samples, std::span<const Entry> table, std::span<Entry> entries) {
  assert(table.size() == kTableSize<Sample> && entries.size() == samples.size());
  const size_t size = samples.size();
#pragma GCC unroll 8
  for (size_t i = 0; i < size; ++i) entries[i] = table[samples[i]];
}

uint16_t greatest(std::span<const uint16_t> indices) {
  uint16_t most = 0;
  for (const uint16_t index : indices) most = std::max(most, index);
  return most;
}

template void count_values(std::span<const uint8_t>, std::span<int64_t>);
template void count_values(std::span<const uint16_t>, std::span<int64_t>);
template void look_up(std::span<const uint8_t>, std::span<const uint16_t>, std::span<uint16_t>);
template void look_up(std::span<const uint16_t>, std::span<const uint8_t>, std::span<uint8_t>);
template void look_up(std::span<const uint16_t>, std::span<const uint16_t>, std::span<uint16_t>);

}  // namespace mvpenc::exact
