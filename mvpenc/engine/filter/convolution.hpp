// One layer of the learned loop filter. Python arranges the samples into channels and runs the layers in turn.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace mvpenc {

constexpr int kChannels = 16;
using Channels = std::array<int16_t, kChannels>;

// By row, column and pair of inputs: both inputs' weights for each output in turn, in 1/2048.
using ConvolutionWeights = std::array<std::array<std::array<int16_t, size_t{2} * kChannels>, 3 * kChannels / 2>, 3>;

// A 3x3 convolution without padding, so `in` is two positions wider and higher than `out`.
// A hidden layer's results are held within 0 to 8191. The last layer has only its first 8 outputs.
void convolve(const Channels* in, const ConvolutionWeights& weights, bool is_last, int width, int height,
              Channels* out);

}  // namespace mvpenc
