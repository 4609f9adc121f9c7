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

// The Lanczos kernel of 4 lobes, rounded so that each phase sums to 128. The magnitudes sum to at most 220, so two
// passes over any 16-bit samples fit in 32 bits.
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

// The sum of an 8x8 window, weighted by both filters.
#if defined(__AVX2__)
inline int32_t filter_window(const int16_t* window, std::ptrdiff_t stride, const Filter& across, const Filter& down) {
  const auto load = [](const int16_t* samples) { return _mm_loadu_si128(reinterpret_cast<const __m128i*>(samples)); };
  const auto rows = [&](int y) { return _mm256_set_m128i(load(window + (y + 4) * stride), load(window + y * stride)); };
  // Each 32-bit word holds the weights of two rows: the upper half of the window in one lane, the lower in the other.
  const __m256i pairs = _mm256_castsi128_si256(load(down.data()));
  __m256i left = _mm256_setzero_si256();
  __m256i right = _mm256_setzero_si256();
  for (int pair = 0; pair < 2; ++pair) {
    const __m256i words = _mm256_set_m128i(_mm_set1_epi32(pair + 2), _mm_set1_epi32(pair));
    const __m256i weights = _mm256_permutevar8x32_epi32(pairs, words);
    const __m256i first = rows(2 * pair);
    const __m256i second = rows(2 * pair + 1);
    left = _mm256_add_epi32(left, _mm256_madd_epi16(_mm256_unpacklo_epi16(first, second), weights));
    right = _mm256_add_epi32(right, _mm256_madd_epi16(_mm256_unpackhi_epi16(first, second), weights));
  }
  const __m256i sums =
      _mm256_add_epi32(_mm256_blend_epi32(left, right, 0xF0), _mm256_permute2x128_si256(left, right, 0x21));
  const __m256i products = _mm256_mullo_epi32(sums, _mm256_cvtepi16_epi32(load(across.data())));
  __m128i total = _mm_add_epi32(_mm256_castsi256_si128(products), _mm256_extracti128_si256(products, 1));
  total = _mm_add_epi32(total, _mm_shuffle_epi32(total, 0x4E));
  return _mm_cvtsi128_si32(_mm_add_epi32(total, _mm_shuffle_epi32(total, 0xB1)));
}
#else
inline int32_t filter_window(const int16_t* window, std::ptrdiff_t stride, const Filter& across, const Filter& down) {
  int32_t total = 0;
  for (int y = 0; y < kTaps; ++y) {
    int32_t sum = 0;
#pragma GCC unroll 1  // left as a loop, it becomes one vector dot product
    for (int x = 0; x < kTaps; ++x) sum += window[y * stride + x] * across[x];
    total += sum * down[y];
  }
  return total;
}
#endif

std::array<int16_t, size_t{kTaps} * kTaps> window_at_edge(const SourcePlane& plane, int left, int top) {
  std::array<int16_t, size_t{kTaps} * kTaps> window{};
  for (int y = 0; y < kTaps; ++y) {
    const int16_t* row = plane.samples + std::clamp(top + y, 0, plane.height - 1) * plane.stride;
    for (int x = 0; x < kTaps; ++x) window[y * kTaps + x] = row[std::clamp(left + x, 0, plane.width - 1)];
  }
  return window;
}

}  // namespace

void resample(const SourcePlane& plane, std::span<const int32_t> columns, std::span<const int32_t> rows, int peak,
              std::span<int16_t> result) {
  for (size_t i = 0; i < result.size(); ++i) {
    const int left = (columns[i] >> kPositionBits) - kTapsBefore;
    const int top = (rows[i] >> kPositionBits) - kTapsBefore;
    const Filter& across = kFilters[columns[i] & (kPhases - 1)];
    const Filter& down = kFilters[rows[i] & (kPhases - 1)];
    const bool inside = left >= 0 && top >= 0 && left + kTaps <= plane.width && top + kTaps <= plane.height;
    const int32_t total = inside ? filter_window(plane.samples + top * plane.stride + left, plane.stride, across, down)
                                 : filter_window(window_at_edge(plane, left, top).data(), kTaps, across, down);
    const int32_t rounded = (total + (1 << (2 * kFilterBits - 1))) >> (2 * kFilterBits);
    result[i] = static_cast<int16_t>(std::clamp(rounded, 0, peak));
  }
}

}  // namespace mvpenc::warp
