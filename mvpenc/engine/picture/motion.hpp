// Motion, kept as a function of the position in the picture. A neighbour's zoom is then inherited by copying it, and
// the prediction of a cell does not depend on which block the cell belongs to.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <utility>

namespace mvpenc {

// A displacement in 1/16 luma sample.
struct Offset {
  int x = 0;
  int y = 0;

  bool operator==(const Offset&) const = default;
  Offset operator+(Offset other) const { return {x + other.x, y + other.y}; }
  Offset operator-(Offset other) const { return {x - other.x, y - other.y}; }
  Offset operator*(int factor) const { return {x * factor, y * factor}; }
};

// dx/dx, dx/dy, dy/dx and dy/dy of a displacement, in 1/4096 sample per sample.
using Gradient = std::array<int, 4>;

struct Vector {
  static constexpr int kMaxOffset = 1 << 17;
  static constexpr int kMaxGradient = 1023;

  int32_t x = 0;  // at the picture's origin, in 1/4096 sample
  int32_t y = 0;
  std::array<int16_t, 4> slopes{};

  static Vector shift(Offset offset) { return through(offset, 0, 0, {}); }

  // The vector that is `offset` at the given point.
  static Vector through(Offset offset, int at_x, int at_y, const Gradient& gradient) {
    Vector vector;
    for (int i = 0; i < 4; ++i)
      vector.slopes[i] = static_cast<int16_t>(std::clamp(gradient[i], -kMaxGradient, kMaxGradient));
    vector.x = std::clamp(offset.x, -kMaxOffset, kMaxOffset) * 256 - vector.slopes[0] * at_x - vector.slopes[1] * at_y;
    vector.y = std::clamp(offset.y, -kMaxOffset, kMaxOffset) * 256 - vector.slopes[2] * at_x - vector.slopes[3] * at_y;
    return vector;
  }

  Offset at(int at_x, int at_y) const {
    return {(x + slopes[0] * at_x + slopes[1] * at_y + 128) >> 8, (y + slopes[2] * at_x + slopes[3] * at_y + 128) >> 8};
  }

  Gradient gradient() const { return {slopes[0], slopes[1], slopes[2], slopes[3]}; }
  bool is_affine() const { return (slopes[0] | slopes[1] | slopes[2] | slopes[3]) != 0; }
  Vector moved(Offset by, int at_x, int at_y) const { return through(at(at_x, at_y) + by, at_x, at_y, gradient()); }
};

// What the decoder does by itself to improve a prediction from both sides in time.
enum class Refinement : uint16_t { kNone, kFlow, kSearchAndFlow };

struct Motion {
  std::array<Vector, 2> vectors{};
  std::array<int8_t, 2> references{-1, -1};  // -1 is none; an unused vector is zero
  Refinement refinement = Refinement::kNone;

  static Motion single(int reference, const Vector& vector) {
    Motion motion;
    motion.references[0] = static_cast<int8_t>(reference);
    motion.vectors[0] = vector;
    return motion;
  }

  // The references are put in rising order, so that equal predictions compare equal.
  static Motion pair(Motion first, Motion second) {
    if (first.references[0] > second.references[0]) std::swap(first, second);
    first.references[1] = second.references[0];
    first.vectors[1] = second.vectors[0];
    return first;
  }

  bool exists() const { return references[0] >= 0; }
  bool is_bi() const { return references[1] >= 0; }
  int count() const { return static_cast<int>(exists()) + static_cast<int>(is_bi()); }
  bool is_affine() const { return vectors[0].is_affine() || vectors[1].is_affine(); }
  Motion part(int slot) const { return single(references[slot], vectors[slot]); }
  bool operator==(const Motion& other) const { return std::memcmp(this, &other, sizeof(Motion)) == 0; }
};

static_assert(sizeof(Motion) == 36, "Motion is compared and hashed as bytes, so it must have no padding");

// a / b to the nearest whole number, halves away from zero.
inline int64_t divide_rounded(int64_t a, int64_t b) {
  if (b < 0) return divide_rounded(-a, -b);
  return (a + (a < 0 ? -b : b) / 2) / b;
}

}  // namespace mvpenc
