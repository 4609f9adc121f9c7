#include "warp/resample.hpp"

#include <algorithm>
#include <array>
#include <cassert>

#if defined(__AVX2__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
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

// Samples that take the horizontal pass together.
constexpr int kGroup = 8;

inline const Filter& filter_at(int32_t position) { return kFilters[position & (kPhases - 1)]; }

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

// The horizontal pass for eight samples, whose filters begin at `starts`.
inline void filter_across(const std::array<const int16_t*, kGroup>& starts, const int32_t* columns, int peak,
                          int16_t* result) {
  const auto load = [](const int16_t* low, const int16_t* high) {
    return _mm256_loadu2_m128i(reinterpret_cast<const __m128i*>(high), reinterpret_cast<const __m128i*>(low));
  };
  const auto products = [&](int i) {
    return _mm256_madd_epi16(load(starts[i], starts[i + 4]),
                             load(filter_at(columns[i]).data(), filter_at(columns[i + 4]).data()));
  };
  __m256i sums =
      _mm256_hadd_epi32(_mm256_hadd_epi32(products(0), products(1)), _mm256_hadd_epi32(products(2), products(3)));
  sums = _mm256_srai_epi32(_mm256_add_epi32(sums, _mm256_set1_epi32(1 << (kFilterBits - 1))), kFilterBits);
  const __m128i packed = _mm_packus_epi32(_mm256_castsi256_si128(sums), _mm256_extracti128_si256(sums, 1));
  _mm_storeu_si128(reinterpret_cast<__m128i*>(result),
                   _mm_min_epu16(packed, _mm_set1_epi16(static_cast<int16_t>(peak))));
}
#elif defined(__aarch64__)
inline void filter_down(const int16_t* window, std::ptrdiff_t stride, const Filter& filter, Span& result) {
  for (int x = 0; x < kSpan; x += 8) {
    int32x4_t low{};
    int32x4_t high{};
    for (int y = 0; y < kTaps; ++y) {
      const int16x8_t row = vld1q_s16(window + y * stride + x);
      low = vmlal_n_s16(low, vget_low_s16(row), filter[y]);
      high = vmlal_high_n_s16(high, row, filter[y]);
    }
    vst1q_s16(&result[x], vqrshrn_high_n_s32(vqrshrn_n_s32(low, kFilterBits), high, kFilterBits));
  }
}

inline void filter_across(const std::array<const int16_t*, kGroup>& starts, const int32_t* columns, int peak,
                          int16_t* result) {
  const auto products = [&](int i) {
    const int16x8_t samples = vld1q_s16(starts[i]);
    const int16x8_t taps = vld1q_s16(filter_at(columns[i]).data());
    return vmlal_high_s16(vmull_s16(vget_low_s16(samples), vget_low_s16(taps)), samples, taps);
  };
  const auto four_from = [&](int i) {
    const int32x4_t sums =
        vpaddq_s32(vpaddq_s32(products(i), products(i + 1)), vpaddq_s32(products(i + 2), products(i + 3)));
    return vqrshrun_n_s32(sums, kFilterBits);
  };
  const uint16x8_t clipped =
      vminq_u16(vcombine_u16(four_from(0), four_from(4)), vdupq_n_u16(static_cast<uint16_t>(peak)));
  vst1q_s16(result, vreinterpretq_s16_u16(clipped));
}
#else
inline int16_t descale(int32_t sum, int low, int high) {
  return static_cast<int16_t>(std::clamp((sum + (1 << (kFilterBits - 1))) >> kFilterBits, low, high));
}

inline void filter_across(const std::array<const int16_t*, kGroup>& starts, const int32_t* columns, int peak,
                          int16_t* result) {
  for (int i = 0; i < kGroup; ++i) {
    const Filter& filter = filter_at(columns[i]);
    int32_t sum = 0;
#pragma GCC unroll 1  // left as a loop, it becomes one vector dot product
    for (int x = 0; x < kTaps; ++x) sum += starts[i][x] * filter[x];
    result[i] = descale(sum, 0, peak);
  }
}

inline void filter_down(const int16_t* window, std::ptrdiff_t stride, const Filter& filter, Span& result) {
  std::array<int32_t, kSpan> sums{};
  for (int y = 0; y < kTaps; ++y) {
#pragma GCC unroll 1  // left as a loop, it is vectorised
    for (int x = 0; x < kSpan; ++x) sums[x] += window[y * stride + x] * filter[y];
  }
  for (int x = 0; x < kSpan; ++x) result[x] = descale(sums[x], INT16_MIN, INT16_MAX);
}
#endif

void filter_span_at_edge(const SourcePlane& plane, int left, int top, const Filter& filter, Span& result) {
  std::array<int16_t, size_t{kTaps} * kSpan> window{};
  for (int y = 0; y < kTaps; ++y) {
    if (filter[y] == 0) continue;
    const int16_t* line = plane.samples + std::clamp(top + y, 0, plane.height - 1) * plane.stride;
    if (left >= 0 && left + kSpan <= plane.width) {
      std::copy_n(line + left, kSpan, &window[y * kSpan]);
    } else {
      for (int x = 0; x < kSpan; ++x) window[y * kSpan + x] = line[std::clamp(left + x, 0, plane.width - 1)];
    }
  }
  filter_down(window.data(), kSpan, filter, result);
}

// The vertical pass at the position `row`, from column `left` on.
inline void filter_span(const SourcePlane& plane, int left, int32_t row, Span& result) {
  const int top = (row >> kPositionBits) - kTapsBefore;
  if (left >= 0 && left + kSpan <= plane.width && top >= 0 && top + kTaps <= plane.height) {
    filter_down(plane.samples + top * plane.stride + left, plane.stride, filter_at(row), result);
  } else {
    filter_span_at_edge(plane, left, top, filter_at(row), result);
  }
}

void resample_group(const SourcePlane& plane, const int32_t* columns, const int32_t* rows, int peak, int16_t* result) {
  std::array<const int16_t*, kGroup> starts;
  // Rectified cameras land on whole rows, which need no vertical pass.
  const int y = rows[0] >> kPositionBits;
  bool direct = (rows[0] & (kPhases - 1)) == 0 && y >= 0 && y < plane.height;
  if (direct) {
    int outside = 0;
#pragma GCC unroll 1  // left as a loop, it is vectorised
    for (int i = 0; i < kGroup; ++i) {
      const int left = (columns[i] >> kPositionBits) - kTapsBefore;
      outside |= (rows[i] ^ rows[0]) | ((left | (plane.width - kTaps - left)) >> 31);
    }
    direct = outside == 0;
  }
  alignas(sizeof(Span)) std::array<Span, kGroup> spans;
  if (direct) {
    const int16_t* line = plane.samples + y * plane.stride;
    for (int i = 0; i < kGroup; ++i) starts[i] = line + ((columns[i] >> kPositionBits) - kTapsBefore);
  } else {
    for (int i = 0; i < kGroup;) {
      const int32_t row = rows[i];
      const int first = columns[i] >> kPositionBits;
      Span& span = spans[i];
      filter_span(plane, first - kTapsBefore, row, span);
      for (; i < kGroup && rows[i] == row; ++i) {
        const auto offset = static_cast<unsigned>((columns[i] >> kPositionBits) - first);
        if (offset > kSpan - kTaps) break;
        starts[i] = &span[offset];
      }
    }
  }
  filter_across(starts, columns, peak, result);
}

}  // namespace

void resample(const SourcePlane& plane, std::span<const int32_t> columns, std::span<const int32_t> rows, int peak,
              std::span<int16_t> result) {
  assert(plane.width > 0 && plane.height > 0 && columns.size() == result.size() && rows.size() == result.size());
  const size_t rest = result.size() % kGroup;
  for (size_t i = 0; i < result.size() - rest; i += kGroup)
    resample_group(plane, &columns[i], &rows[i], peak, &result[i]);

  std::array<int32_t, kGroup> last_columns{}, last_rows{};
  std::array<int16_t, kGroup> last{};
  std::ranges::copy(columns.last(rest), last_columns.begin());
  std::ranges::copy(rows.last(rest), last_rows.begin());
  resample_group(plane, last_columns.data(), last_rows.data(), peak, last.data());
  std::copy_n(last.begin(), rest, result.last(rest).begin());
}

}  // namespace mvpenc::warp
