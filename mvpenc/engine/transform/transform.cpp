#include "transform/transform.hpp"

#include <cassert>
#include <cstdlib>

#include "simd/matrix.hpp"

namespace mvpenc {
namespace {

constexpr int kBasisBits = 9;

// Basis function k at sample n: the orthonormal value times sqrt(size).
constexpr double basis_value(TransformType type, int size, int k, int n) {
  if (type == TransformType::kIdentity) return k == n ? series_sqrt(size) : 0;
  if (type == TransformType::kDct2)
    return k == 0 ? 1 : 1.4142135623730951 * series_sin(k * (2 * n + 1) + size, 2 * size);
  const int from_zero = type == TransformType::kDst7 ? n + 1 : size - n;
  const double sign = type == TransformType::kDct8 && k % 2 == 1 ? -1 : 1;
  return sign * series_sqrt(4.0 * size / (2 * size + 1)) * series_sin((2 * k + 1) * from_zero, 2 * size + 1);
}

// Four spare numbers at the end, because multiply_matrices reads rows 8 at a time.
template <int Size>
using BasisTable = std::array<int16_t, Size * std::min(Size, kMaxCoded) + 4>;

template <TransformType Type, int Size>
constexpr BasisTable<Size> kByFrequency = [] {
  BasisTable<Size> table{};
  for (int i = 0; i < Size * std::min(Size, kMaxCoded); ++i) {
    table[i] = static_cast<int16_t>(nearest((1 << kBasisBits) * basis_value(Type, Size, i / Size, i % Size)));
  }
  return table;
}();

template <TransformType Type, int Size>
constexpr BasisTable<Size> kBySample = [] {
  constexpr int kKept = std::min(Size, kMaxCoded);
  BasisTable<Size> table{};
  for (int i = 0; i < Size * kKept; ++i) table[i] = kByFrequency<Type, Size>[i % kKept * Size + i / kKept];
  return table;
}();

struct Basis {
  MatrixView by_frequency;
  MatrixView by_sample;
};

template <TransformType Type, int Size>
constexpr Basis kBasis = {{kByFrequency<Type, Size>.data(), Size},
                          {kBySample<Type, Size>.data(), std::min(Size, kMaxCoded)}};

template <TransformType Type>
constexpr std::array<Basis, 5> kBases = {kBasis<Type, 4>, kBasis<Type, 8>, kBasis<Type, 16>, kBasis<Type, 32>,
                                         kBasis<TransformType::kDct2, 64>};

const Basis& basis_of(TransformType type, int size) {
  assert(is_transform_side(size) && (size <= kMaxCoded || type == TransformType::kDct2));
  static constexpr std::array kAll = {kBases<TransformType::kDct2>, kBases<TransformType::kDst7>,
                                      kBases<TransformType::kDct8>, kBases<TransformType::kIdentity>};
  return kAll[static_cast<int>(type)][log2_of(size) - 2];
}

struct Scan {
  std::array<ScanPosition, size_t{kMaxCoded} * kMaxCoded> positions;
  std::array<uint16_t, size_t{kMaxCoded} * kMaxCoded> indices;
};

constexpr auto kScans = [] {
  std::array<Scan, 16> scans{};
  for (int size = 0; size < 16; ++size) {
    const int columns = 4 << size % 4;
    const int rows = 4 << size / 4;
    uint16_t index = 0;
    for (int diagonal = 0; diagonal < columns + rows - 1; ++diagonal) {
      for (int x = std::max(0, diagonal - rows + 1); x <= std::min(diagonal, columns - 1); ++x) {
        scans[size].positions[index] = {static_cast<uint8_t>(x), static_cast<uint8_t>(diagonal - x)};
        scans[size].indices[(diagonal - x) * columns + x] = index++;
      }
    }
  }
  return scans;
}();

// Intra residuals grow away from the top left; those of an inter transform block grow towards the block's edge.
TransformType likely_type(const Block& block, int size, int block_size, bool is_first) {
  if (block.is_intra()) return size <= 16 ? TransformType::kDst7 : TransformType::kDct2;
  if (block.transform_split == Split::kNone || size > kMaxCoded) return TransformType::kDct2;
  if (size == block_size) return TransformType::kDct2;
  return is_first ? TransformType::kDct8 : TransformType::kDst7;
}

}  // namespace

TransformShape::TransformShape(int block_width, int block_height)
    : width(block_width), height(block_height), columns(std::min(width, kMaxCoded)), rows(std::min(height, kMaxCoded)) {
  assert(is_transform_side(width) && is_transform_side(height));
  const Scan& order = kScans[4 * (log2_of(rows) - 2) + log2_of(columns) - 2];
  scan = order.positions.data();
  scan_index = order.indices.data();
}

TransformTypes types_of(const Block& block, const Rect& transform, int choice) {
  assert(is_within(choice, 0, kTypeChoices - 1));
  const TransformTypes likely = {likely_type(block, transform.width, block.rect.width, transform.x == block.rect.x),
                                 likely_type(block, transform.height, block.rect.height, transform.y == block.rect.y)};
  if (choice == 0) return likely;
  constexpr std::array<TransformTypes, kTypeChoices> kChoices = {
      {{},
       {TransformType::kDst7, TransformType::kDst7},
       {TransformType::kDct8, TransformType::kDst7},
       {TransformType::kDst7, TransformType::kDct8},
       {TransformType::kDct8, TransformType::kDct8},
       {TransformType::kIdentity, TransformType::kIdentity}}};
  if (choice == 1 && (likely.across != TransformType::kDct2 || likely.down != TransformType::kDct2)) return {};
  return kChoices[choice];
}

std::array<const int16_t*, 2> first_samples(TransformType type, int size) {
  const MatrixView basis = basis_of(type, size).by_sample;
  return {basis.data, basis.data + basis.stride};
}

void transform_rows(Window samples, int width, int height, TransformType type, int bit_depth, Window out) {
  assert(is_working_depth(bit_depth));
  multiply_matrices({samples.data, samples.stride}, basis_of(type, width).by_sample, out, height, width,
                    std::min(width, kMaxCoded), kBasisBits + log2_of(width) + bit_depth - 15);
}

void forward_transform(Window residual, const TransformShape& shape, TransformTypes types, int bit_depth,
                       Coefficients& out) {
  BlockBuffer half;
  transform_rows(residual, shape.width, shape.height, types.across, bit_depth, half.window());
  multiply_matrices(basis_of(types.down, shape.height).by_frequency, {half.samples.data(), kTreeSize}, out.window(),
                    shape.rows, shape.height, shape.columns, kBasisBits + log2_of(shape.height));
}

void inverse_transform(const Coefficients& coefficients, int columns, int rows, const TransformShape& shape,
                       TransformTypes types, int bit_depth, Window residual) {
  assert(is_working_depth(bit_depth) && columns <= shape.columns && rows <= shape.rows);
  BlockBuffer half;
  multiply_matrices(basis_of(types.down, shape.height).by_sample, {coefficients.values.data(), kMaxCoded},
                    half.window(), shape.height, rows, columns, kBasisBits);
  multiply_matrices({half.samples.data(), kTreeSize}, basis_of(types.across, shape.width).by_frequency, residual,
                    shape.height, columns, shape.width, kBasisBits + 15 - bit_depth);
}

void add_residual(const Levels& levels, const TransformShape& shape, TransformTypes types, Quantiser quantiser,
                  int bit_depth, Window prediction, Window out) {
  assert(levels.last < shape.columns * shape.rows);
  if (!levels.is_coded()) {
    if (prediction.data != out.data) copy_block(prediction, out, shape.width, shape.height);
    return;
  }
  Coefficients coefficients;
  const int reach = shape.scan[levels.last].x + shape.scan[levels.last].y;
  std::fill_n(coefficients.values.begin(), std::min(shape.rows, (reach + 4) & ~3) * kMaxCoded, int16_t{0});
  const int64_t step = quantiser.step(shape);
  int state = 0;
  int columns = 0;
  int rows = 0;
  for (int i = levels.last; i >= 0; --i) {
    const int level = std::abs(levels.values[i]);
    if (level != 0) {
      const ScanPosition position = shape.scan[i];
      const int steps = quantiser.trellis ? 2 * level - (state & 1) : level;
      const auto size = static_cast<int>(std::min<int64_t>((steps * step + 512) >> 10, 32767));
      coefficients.window().row(position.y)[position.x] = static_cast<int16_t>(levels.values[i] < 0 ? -size : size);
      columns = std::max(columns, position.x + 1);
      rows = std::max(rows, position.y + 1);
    }
    state = next_trellis_state(state, level);
  }
  BlockBuffer residual;
  inverse_transform(coefficients, (columns + 3) & ~3, (rows + 3) & ~3, shape, types, bit_depth, residual.window());
  const int peak = (1 << bit_depth) - 1;
  for_each_strip(shape.width, shape.height, [&](auto strip) {
    strip.write(out, clip(strip.read(prediction) + lesser(strip.read(residual.window()), splat(peak)), 0, peak));
  });
}

}  // namespace mvpenc
