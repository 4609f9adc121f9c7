// The bytes of one type as another, whatever their alignment.
#pragma once

#include <bit>
#include <cstring>

namespace mvpenc {

static_assert(std::endian::native == std::endian::little, "pairs of lanes are read as wider ones");

template <class To, class From>
To bits_as(From value) {
  return __builtin_bit_cast(To, value);
}

template <class Value>
Value load(const void* from) {
  Value value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

template <class Value>
void store(void* to, Value value) {
  std::memcpy(to, &value, sizeof value);
}

}  // namespace mvpenc
