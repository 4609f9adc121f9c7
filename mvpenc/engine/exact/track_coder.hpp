// Lossless coding of a run of pictures whose samples are indices into a table of values.
// docs/format/exact.md is the specification.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "exact/plane_layout.hpp"

namespace mvpenc::exact {

class PlaneCoder;

// Keeps the previous picture and all that the models have learnt, so pictures must come in order, and in one
// direction only. Each plane is width * height indices, row by row.
class TrackCoder {
 public:
  explicit TrackCoder(std::span<const PlaneLayout> layouts);
  TrackCoder(const TrackCoder&) = delete;
  TrackCoder& operator=(const TrackCoder&) = delete;
  ~TrackCoder();

  [[nodiscard]] std::span<const PlaneLayout> layouts() const { return layouts_; }

  std::vector<uint8_t> encode(std::span<const uint16_t* const> planes);

  // Any bytes give indices within the layouts' ranges.
  void decode(std::span<const uint8_t> bytes, std::span<uint16_t* const> planes);

 private:
  std::vector<PlaneLayout> layouts_;
  std::vector<std::unique_ptr<PlaneCoder>> planes_;
};

}  // namespace mvpenc::exact
