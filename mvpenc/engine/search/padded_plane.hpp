// A copy of a plane with its edges repeated all round, so that a search near them reads in place.
#pragma once

#include <memory>

#include "simd/interpolate.hpp"

namespace mvpenc {

class PaddedPlane {
 public:
  PaddedPlane(const Plane& source, int margin)
      : area_{-margin, -margin, source.width + 2 * margin, source.height + 2 * margin},
        samples_(std::make_unique_for_overwrite<Sample[]>(static_cast<size_t>(area_.width) * area_.height)) {  // NOLINT
    copy_with_edges(source, area_, {samples_.get(), area_.width});
  }

  Plane plane() const {
    const int margin = -area_.x;
    return {Window{samples_.get(), area_.width}.at(margin, margin), area_.width - 2 * margin, area_.height - 2 * margin,
            margin};
  }

 private:
  Rect area_;
  std::unique_ptr<Sample[]> samples_;  // NOLINT(modernize-avoid-c-arrays)
};

}  // namespace mvpenc
