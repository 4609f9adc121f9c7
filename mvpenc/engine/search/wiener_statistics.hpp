// The sums from which Python designs Wiener filters.
#pragma once

#include <array>

#include "filter/wiener.hpp"

namespace mvpenc {

// For each class, the products of the features with each other and, last, with the error.
using WienerStatistics =
    std::array<std::array<std::array<double, kWienerFeatures + 1>, kWienerFeatures + 1>, kWienerClasses>;

void gather_wiener_statistics(const WienerInput& input, const Plane& source, WienerStatistics& out);

}  // namespace mvpenc
