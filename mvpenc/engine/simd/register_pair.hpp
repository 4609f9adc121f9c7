// Vectors of 32 bytes in two registers of 16, with the operations of avx2.hpp.
// gcc keeps a vector type that is wider than a register in memory, and compares and shuffles it lane by lane.
#pragma once

#include <array>
#include <cassert>
#include <cstdint>
#include <type_traits>
#include <utility>

#include "simd/bits.hpp"
#include "simd/halves.hpp"

namespace mvpenc {

template <class Half>
struct RegisterPair {
  using Element = std::remove_cvref_t<decltype(Half{}[0])>;
  using HalfMask = std::conditional_t<sizeof(Element) == 2, HalfLanes, HalfSums>;
  using Mask = RegisterPair<HalfMask>;
  static constexpr int kHalf = sizeof(Half) / sizeof(Element);

  Half low;
  Half high;

  RegisterPair() = default;
  constexpr RegisterPair(Half first, Half second) : low(first), high(second) {}

  // A number beside a vector stands for itself in every lane. Subtracting zero keeps the sign of -0.0.
  constexpr RegisterPair(Element every) : low(every - Half{}), high(every - Half{}) {}

  template <class... Values>
    requires(sizeof...(Values) == size_t{2} * kHalf)
  constexpr RegisterPair(Values... values)
      : RegisterPair({static_cast<Element>(values)...}, std::make_index_sequence<kHalf>{}) {}

  Element operator[](size_t i) const { return reinterpret_cast<const Element*>(this)[i]; }
  Element& operator[](size_t i) { return reinterpret_cast<Element*>(this)[i]; }

  constexpr RegisterPair operator-() const { return {-low, -high}; }
  constexpr RegisterPair operator~() const { return {~low, ~high}; }
  RegisterPair& operator+=(RegisterPair other) { return *this = *this + other; }
  RegisterPair& operator|=(RegisterPair other) { return *this = *this | other; }

  friend constexpr RegisterPair operator+(RegisterPair a, RegisterPair b) { return {a.low + b.low, a.high + b.high}; }
  friend constexpr RegisterPair operator-(RegisterPair a, RegisterPair b) { return {a.low - b.low, a.high - b.high}; }
  friend constexpr RegisterPair operator*(RegisterPair a, RegisterPair b) { return {a.low * b.low, a.high * b.high}; }
  friend constexpr RegisterPair operator/(RegisterPair a, RegisterPair b) { return {a.low / b.low, a.high / b.high}; }
  friend constexpr RegisterPair operator&(RegisterPair a, RegisterPair b) { return {a.low & b.low, a.high & b.high}; }
  friend constexpr RegisterPair operator|(RegisterPair a, RegisterPair b) { return {a.low | b.low, a.high | b.high}; }
  friend constexpr RegisterPair operator^(RegisterPair a, RegisterPair b) { return {a.low ^ b.low, a.high ^ b.high}; }
  friend constexpr RegisterPair operator<<(RegisterPair a, int bits) { return {a.low << bits, a.high << bits}; }
  friend constexpr RegisterPair operator>>(RegisterPair a, int bits) { return {a.low >> bits, a.high >> bits}; }

  friend Mask operator==(RegisterPair a, RegisterPair b) { return mask(a.low == b.low, a.high == b.high); }
  friend Mask operator!=(RegisterPair a, RegisterPair b) { return mask(a.low != b.low, a.high != b.high); }
  friend Mask operator<(RegisterPair a, RegisterPair b) { return mask(a.low < b.low, a.high < b.high); }
  friend Mask operator<=(RegisterPair a, RegisterPair b) { return mask(a.low <= b.low, a.high <= b.high); }
  friend Mask operator>(RegisterPair a, RegisterPair b) { return mask(a.low > b.low, a.high > b.high); }
  friend Mask operator>=(RegisterPair a, RegisterPair b) { return mask(a.low >= b.low, a.high >= b.high); }

 private:
  template <size_t... Lane>
  constexpr RegisterPair(const std::array<Element, 2 * sizeof...(Lane)>& values, std::index_sequence<Lane...> /*lanes*/)
      : low{values[Lane]...}, high{values[kHalf + Lane]...} {}

  template <class Truths>
  static Mask mask(Truths first, Truths second) {
    static_assert(sizeof(Element) <= 4);
    return {bits_as<HalfMask>(first), bits_as<HalfMask>(second)};
  }
};

using Lanes = RegisterPair<HalfLanes>;
using UnsignedLanes = RegisterPair<HalfUnsignedLanes>;
using Sums = RegisterPair<HalfSums>;
using UnsignedSums = RegisterPair<HalfUnsignedSums>;
using Floats = RegisterPair<HalfFloats>;
using Quads = RegisterPair<HalfQuads>;

template <class Vector>
concept InTwoRegisters = std::is_same_v<Vector, RegisterPair<decltype(Vector::low)>>;

// These three go half by half, because a copy of the whole would pass through memory.
template <InTwoRegisters To, InTwoRegisters From>
To bits_as(From value) {
  return {bits_as<decltype(To::low)>(value.low), bits_as<decltype(To::low)>(value.high)};
}

template <InTwoRegisters Vector>
Vector load(const void* from) {
  using Half = decltype(Vector::low);
  return {load<Half>(from), load<Half>(static_cast<const uint8_t*>(from) + sizeof(Half))};
}

template <InTwoRegisters Vector>
void store(void* to, Vector value) {
  store(to, value.low);
  store(static_cast<uint8_t*>(to) + sizeof value.low, value.high);
}

template <InTwoRegisters Vector>
Vector where(Sums mask, Vector chosen, Vector otherwise) {
  return bits_as<Vector>((mask & bits_as<Sums>(chosen)) | (~mask & bits_as<Sums>(otherwise)));
}

template <InTwoRegisters Vector>
Vector lesser(Vector a, Vector b) {
  return {a.low < b.low ? a.low : b.low, a.high < b.high ? a.high : b.high};
}

template <InTwoRegisters Vector>
Vector greater(Vector a, Vector b) {
  return {a.low > b.low ? a.low : b.low, a.high > b.high ? a.high : b.high};
}

template <InTwoRegisters Vector>
Vector magnitude(Vector a) {
  return {a.low < 0 ? -a.low : a.low, a.high < 0 ? -a.high : a.high};
}

// The half of a shuffle that starts at lane `First`.
template <int (*Pick)(int), int First, class Half, int... Lane>
Half shuffle_half(const std::array<Half, 4>& halves, std::integer_sequence<int, Lane...> /*lanes*/) {
  constexpr int kCount = sizeof...(Lane);
  constexpr int kOne = std::min({Pick(First + Lane) / kCount...});
  constexpr int kOther = std::max({Pick(First + Lane) / kCount...});
  static_assert(((Pick(First + Lane) / kCount == kOne || Pick(First + Lane) / kCount == kOther) && ...));
  constexpr std::array kFrom = {Pick(First + Lane) % kCount + (Pick(First + Lane) / kCount == kOne ? 0 : kCount)...};
#if __has_builtin(__builtin_shufflevector)
  return __builtin_shufflevector(halves[kOne], halves[kOther], kFrom[Lane]...);
#else
  return __builtin_shuffle(halves[kOne], halves[kOther], decltype(Half{} < Half{}){kFrom[Lane]...});
#endif
}

template <int (*Pick)(int), InTwoRegisters Vector>
Vector shuffle(Vector a, Vector b) {
  const std::array halves = {a.low, a.high, b.low, b.high};
  const std::make_integer_sequence<int, Vector::kHalf> lanes;
  return {shuffle_half<Pick, 0>(halves, lanes), shuffle_half<Pick, Vector::kHalf>(halves, lanes)};
}

inline Lanes weave(Sums even, Sums odd) { return {half::weave(even.low, odd.low), half::weave(even.high, odd.high)}; }

inline Sums multiply_pairs(Lanes a, Lanes b) {
  return {half::multiply_pairs(a.low, b.low), half::multiply_pairs(a.high, b.high)};
}

inline Sums add_pairs(Lanes a) { return {half::add_pairs(a.low), half::add_pairs(a.high)}; }
inline Lanes pack(Sums low, Sums high) { return {half::pack(low.low, high.low), half::pack(low.high, high.high)}; }
inline Lanes scale(Lanes a, Lanes b) { return {half::scale(a.low, b.low), half::scale(a.high, b.high)}; }

template <InTwoRegisters Vector>
Vector permute(Vector values, Sums from) {
  const auto table = bits_as<Sums>(values);
  return bits_as<Vector>(
      Sums{half::permute(table.low, table.high, from.low), half::permute(table.low, table.high, from.high)});
}

inline bool is_zero(Lanes a) {
  const auto quads = bits_as<HalfQuads>(a.low | a.high);
  return (quads[0] | quads[1]) == 0;
}

inline int total(Sums a) { return half::total(a.low + a.high); }
inline unsigned bits_of(Sums truths) { return total(truths & Sums{1, 2, 4, 8, 16, 32, 64, 128}); }

inline Floats to_floats(Sums a) {
  return {__builtin_convertvector(a.low, HalfFloats), __builtin_convertvector(a.high, HalfFloats)};
}

inline Sums to_sums(Floats a) {
  return {__builtin_convertvector(a.low, HalfSums), __builtin_convertvector(a.high, HalfSums)};
}

inline Sums to_sums(HalfLanes a) { return {half::widen_low(a), half::widen_high(a)}; }
inline Lanes load_halves(const int16_t* low, const int16_t* high) {
  return {load<HalfLanes>(low), load<HalfLanes>(high)};
}

}  // namespace mvpenc
