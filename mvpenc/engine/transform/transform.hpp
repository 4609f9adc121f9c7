// Separable integer transforms of 4 to 64 samples, and the quantiser's scale.
//
// A coefficient is the orthonormal one times 2^(15 - bit depth) / sqrt(area), so that it fills 16 bits at every size.
#pragma once

#include <algorithm>
#include <array>
#include <cassert>
#include <cstdint>

#include "picture/block.hpp"
#include "series.hpp"

namespace mvpenc {

enum class TransformType : uint8_t { kDct2, kDst7, kDct8, kIdentity };

struct TransformTypes {
  TransformType across = TransformType::kDct2;
  TransformType down = TransformType::kDct2;
};

struct ScanPosition {
  uint8_t x;
  uint8_t y;
};

// A transform's size, and the order of its coefficients: by rising x + y, then by rising x.
struct TransformShape {
  TransformShape(int block_width, int block_height);

  int width;
  int height;
  int columns;  // frequencies kept
  int rows;
  const ScanPosition* scan;
  const uint16_t* scan_index;  // by y * columns + x

  int log2_area() const { return log2_of(width * height); }
};

struct Coefficients {
  alignas(32) std::array<int16_t, size_t{kMaxCoded} * kMaxCoded> values;

  Window window() { return {values.data(), kMaxCoded}; }
  int at(ScanPosition position) const { return values[position.y * kMaxCoded + position.x]; }
};

// What a luma transform block's `type_choice` means. Choice 0 follows where the residual is likely to be largest.
TransformTypes types_of(const Block& block, const Rect& transform, int choice);
inline bool has_type_choice(const Rect& transform) { return std::max(transform.width, transform.height) <= kMaxCoded; }

// Every basis function's first sample, and every one's second, in 1/512.
std::array<const int16_t*, 2> first_samples(TransformType type, int size);

// The first half of the forward transform. `height` is a multiple of 4.
void transform_rows(Window samples, int width, int height, TransformType type, int bit_depth, Window out);

void forward_transform(Window residual, const TransformShape& shape, TransformTypes types, int bit_depth,
                       Coefficients& out);

// Only the first `columns` x `rows` coefficients, both multiples of 4, are read.
void inverse_transform(const Coefficients& coefficients, int columns, int rows, const TransformShape& shape,
                       TransformTypes types, int bit_depth, Window residual);

constexpr int kMaxSixthPower = 120;  // above any that a QP leads to

// 1024 * 2^(exponent / 6), for an exponent of -6 to kMaxSixthPower.
inline int64_t sixth_power(int exponent) {
  assert(is_within(exponent, -6, kMaxSixthPower));
  constexpr std::array<int64_t, 6> kMantissas = {1024, 1149, 1290, 1448, 1625, 1825};
  return (kMantissas[(exponent + 6) % 6] << ((exponent + 6) / 6)) >> 1;
}

// About the quantiser's step, in samples.
inline double sample_step(int qp, int bit_depth) {
  return static_cast<double>(sixth_power(qp) << (bit_depth - 10)) / 406;
}

// Trellis-coded quantisation switches between two quantisers by the parity of the levels before. Even states
// reconstruct at even multiples of the step, odd ones at odd multiples and zero. The machine is Ungerboeck's 8-state
// code.
constexpr int kTrellisStates = 8;
constexpr int next_trellis_state(int state, int level) { return (state >> 1) ^ (state & 1) * 5 ^ (level & 1) * 2; }

struct Quantiser {
  int qp;
  bool trellis;

  // In 1/1024 of a coefficient.
  int64_t step(const TransformShape& shape) const {
    return sixth_power(qp + (trellis ? 33 : 38) - 3 * shape.log2_area());
  }
};

// Writes prediction + residual, clipped to the range of a sample. The two windows may be the same.
void add_residual(const Levels& levels, const TransformShape& shape, TransformTypes types, Quantiser quantiser,
                  int bit_depth, Window prediction, Window out);

}  // namespace mvpenc
