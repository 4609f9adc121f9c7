#include "filter/convolution.hpp"

#include <cassert>

#include "simd/lanes.hpp"

namespace mvpenc {
namespace {

constexpr int kRun = 4;  // positions that share each load of the weights
constexpr int kLayerWeightBits = 11;
constexpr int kMostActive = 8191;

template <size_t Halves, int Run>
void convolve_run(const Channels* in, ptrdiff_t stride, const ConvolutionWeights& weights, Channels* out) {
  std::array<std::array<Sums, 2>, Run> sums{};
  for (const auto& row : weights) {
    const auto* pair = reinterpret_cast<const int16_t*>(in);
    for (const auto& taps : row) {
      for (int i = 0; i < Run; ++i) {
        for (size_t half = 0; half < Halves; ++half)
          sums[i][half] += multiply_pairs(splat_pair(pair + ptrdiff_t{i} * kChannels), load(&taps[16 * half]));
      }
      pair += 2;
    }
    in += stride;
  }
  for (int i = 0; i < Run; ++i) {
    const Lanes result = swap_middle_quarters(
        pack(round_shift(sums[i][0], kLayerWeightBits), round_shift(sums[i][1], kLayerWeightBits)));
    store(&out[i], clip(result, Halves == 1 ? -kMostActive : 0, kMostActive));
  }
}

template <size_t Halves>
void convolve_row(const Channels* in, const ConvolutionWeights& weights, int width, Channels* out) {
  int x = 0;
  for (; x + kRun <= width; x += kRun) convolve_run<Halves, kRun>(in + x, width + 2, weights, out + x);
  for (; x < width; ++x) convolve_run<Halves, 1>(in + x, width + 2, weights, out + x);
}

}  // namespace

void convolve(const Channels* in, const ConvolutionWeights& weights, bool is_last, int width, int height,
              Channels* out) {
  assert(width > 0 && height > 0 && in != out);
  for (int y = 0; y < height; ++y, in += width + 2, out += width) {
    (is_last ? convolve_row<1> : convolve_row<2>)(in, weights, width, out);
  }
}

}  // namespace mvpenc
