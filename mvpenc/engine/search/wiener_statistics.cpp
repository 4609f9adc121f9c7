#include "search/wiener_statistics.hpp"

#include <vector>

#include "filter/wiener_features.hpp"

namespace mvpenc {

void gather_wiener_statistics(const WienerInput& input, const Plane& source, WienerStatistics& out) {
  constexpr int kProducts = (kWienerFeatures + 1) * (kWienerFeatures + 2) / 2;
  constexpr int kBatch = 4;  // squares whose products are summed as integers
  struct Pending {
    std::array<WienerFeatures, kBatch> squares;
    std::array<Floats, kProducts> sums;
    int count;
  };
  std::vector<Pending> classes(kWienerClasses);
  const auto flush = [](Pending& pending) {
    Floats* sum = pending.sums.data();
    for (int i = 0; i <= kWienerFeatures; ++i) {
      std::array<Lanes, kBatch> row;
      for (int k = 0; k < kBatch; ++k) row[k] = k < pending.count ? pending.squares[k][i] : Lanes{};
      for (int j = 0; j <= i; ++j) {
        Sums products{};
        for (int k = 0; k < kBatch; ++k) products += multiply_pairs(row[k], pending.squares[k][j]);
        *sum++ += to_floats(products);
      }
    }
    pending.count = 0;
  };
  for_each_feature_square(input, [&](int x, int y, int kind, WienerFeatures& features) {
    features[kWienerFeatures] = Strip<4>{x, y}.read(source) - Strip<4>{x, y}.read(input.deblocked);
    Pending& pending = classes[kind];
    pending.squares[pending.count++] = features;
    if (pending.count == kBatch) flush(pending);
  });
  for (int kind = 0; kind < kWienerClasses; ++kind) {
    flush(classes[kind]);
    const Floats* sum = classes[kind].sums.data();
    for (int i = 0; i <= kWienerFeatures; ++i) {
      for (int j = 0; j <= i; ++j) out[kind][i][j] = out[kind][j][i] = total(*sum++);
    }
  }
}

}  // namespace mvpenc
