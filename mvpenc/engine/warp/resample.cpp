#include "warp/resample.hpp"

#include <algorithm>
#include <array>

#if defined(__AVX2__)
#include <immintrin.h>
#endif

#include "warp/reproject.hpp"

namespace mvpenc::warp {
namespace {

constexpr int kTaps = 8;
constexpr int kTapsBefore = 3;
constexpr int kFilterBits = 7;
constexpr int kPhases = 1 << kPositionBits;
using Filter = std::array<int16_t, kTaps>;

// The Lanczos kernel of 4 lobes, rounded so that each phase sums to 128.
constexpr std::array<Filter, kPhases> kFilters = {{
    {0, 0, 0, 128, 0, 0, 0, 0},
    {0, 2, -7, 127, 8, -3, 1, 0},
    {-1, 4, -12, 125, 16, -6, 2, 0},
    {-1, 6, -17, 120, 26, -9, 3, 0},
    {-2, 7, -19, 115, 36, -12, 4, -1},
    {-2, 8, -21, 107, 47, -15, 5, -1},
    {-2, 8, -22, 99, 58, -18, 6, -1},
    {-2, 8, -22, 89, 69, -19, 7, -2},
    {-2, 8, -21, 79, 79, -21, 8, -2},
    {-2, 7, -19, 69, 89, -22, 8, -2},
    {-1, 6, -18, 58, 99, -22, 8, -2},
    {-1, 5, -15, 47, 107, -21, 8, -2},
    {-1, 4, -12, 36, 115, -19, 7, -2},
    {0, 3, -9, 26, 120, -17, 6, -1},
    {0, 2, -6, 16, 125, -12, 4, -1},
    {0, 1, -3, 8, 127, -7, 2, 0},
}};

// Neighbouring samples mostly share a row position, so the vertical pass filters this many columns for several of them.
constexpr int kSpan = 16;
using Span = std::array<int16_t, kSpan>;

inline int16_t descale(int32_t sum, int low, int high) {
  return static_cast<int16_t>(std::clamp((sum + (1 << (kFilterBits - 1))) >> kFilterBits, low, high));
}

#if defined(__AVX2__)
inline void filter_down(const int16_t* window, std::ptrdiff_t stride, const Filter& filter, Span& result) {
  const auto row = [&](int y) { return _mm256_loadu_si256(reinterpret_cast<const __m256i*>(window + y * stride)); };
  __m256i low = _mm256_set1_epi32(1 << (kFilterBits - 1));
  __m256i high = low;
  for (int y = 0; y < kTaps; y += 2) {
    const __m256i weights = _mm256_broadcastd_epi32(_mm_loadu_si32(&filter[y]));
    low = _mm256_add_epi32(low, _mm256_madd_epi16(_mm256_unpacklo_epi16(row(y), row(y + 1)), weights));
    high = _mm256_add_epi32(high, _mm256_madd_epi16(_mm256_unpackhi_epi16(row(y), row(y + 1)), weights));
  }
  _mm256_storeu_si256(reinterpret_cast<__m256i*>(result.data()),
                      _mm256_packs_epi32(_mm256_srai_epi32(low, kFilterBits), _mm256_srai_epi32(high, kFilterBits)));
}
#else
inline void filter_down(const int16_t* window, std::ptrdiff_t stride, const Filter& filter, Span& result) {
  std::array<int32_t, kSpan> sums{};
  for (int y = 0; y < kTaps; ++y) {
#pragma GCC unroll 1  // left as a loop, it is vectorised
    for (int x = 0; x < kSpan; ++x) sums[x] += window[y * stride + x] * filter[y];
  }
  for (int x = 0; x < kSpan; ++x) result[x] = descale(sums[x], INT16_MIN, INT16_MAX);
}
#endif

inline int32_t filter_across(const int16_t* samples, const Filter& filter) {
  int32_t sum = 0;
#pragma GCC unroll 1  // left as a loop, it becomes one vector dot product
  for (int x = 0; x < kTaps; ++x) sum += samples[x] * filter[x];
  return sum;
}

// The vertical pass at the position `row`, from column `left` on.
void filter_span(const SourcePlane& plane, int left, int32_t row, Span& result) {
  const int top = (row >> kPositionBits) - kTapsBefore;
  const Filter& filter = kFilters[row & (kPhases - 1)];
  const bool columns_inside = left >= 0 && left + kSpan <= plane.width;
  if (columns_inside && top >= 0 && top + kTaps <= plane.height) {
    filter_down(plane.samples + top * plane.stride + left, plane.stride, filter, result);
    return;
  }
  std::array<int16_t, size_t{kTaps} * kSpan> window{};
  for (int y = 0; y < kTaps; ++y) {
    if (filter[y] == 0) continue;
    const int16_t* line = plane.samples + std::clamp(top + y, 0, plane.height - 1) * plane.stride;
    for (int x = 0; x < kSpan; ++x) window[y * kSpan + x] = line[std::clamp(left + x, 0, plane.width - 1)];
  }
  filter_down(window.data(), kSpan, filter, result);
}

}  // namespace

void resample(const SourcePlane& plane, std::span<const int32_t> columns, std::span<const int32_t> rows, int peak,
              std::span<int16_t> result) {
  alignas(sizeof(Span)) Span span{};
  for (size_t i = 0; i < result.size();) {
    const int32_t row = rows[i];
    const int first = columns[i] >> kPositionBits;
    filter_span(plane, first - kTapsBefore, row, span);
    for (; i < result.size() && rows[i] == row; ++i) {
      const auto offset = static_cast<unsigned>((columns[i] >> kPositionBits) - first);
      if (offset > kSpan - kTaps) break;
      result[i] = descale(filter_across(&span[offset], kFilters[columns[i] & (kPhases - 1)]), 0, peak);
    }
  }
}

}  // namespace mvpenc::warp
