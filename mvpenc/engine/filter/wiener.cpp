#include "filter/wiener.hpp"

#include <cassert>

#include "filter/wiener_features.hpp"

namespace mvpenc {

void apply_wiener(const WienerInput& input, const WienerFilters& filters, const Plane& out) {
  assert(out.width == input.deblocked.width && out.height == input.deblocked.height &&
         out.data != input.deblocked.data);
  const int peak = (1 << input.bit_depth) - 1;
  for_each_feature_square(input, [&](int x, int y, int kind, const WienerFeatures& features) {
    Sums low{};
    Sums high{};
    for (int i = 0; i < kWienerFeatures; i += 2) {
      low += multiply_pairs(interleave_low(features[i], features[i + 1]), splat_pair(&filters[kind][i]));
      high += multiply_pairs(interleave_high(features[i], features[i + 1]), splat_pair(&filters[kind][i]));
    }
    const Lanes change = lesser(pack(round_shift(low, 7), round_shift(high, 7)), splat(peak));
    Strip<4>{x, y}.write(out, clip(Strip<4>{x, y}.read(input.deblocked) + change, 0, peak));
  });
}

}  // namespace mvpenc
