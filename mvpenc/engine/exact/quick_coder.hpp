// The quick way to code a run of pictures whose samples are indices into a table of values: fixed weights, many
// samples at a time, and one symbol for each. docs/format/exact.md is the specification.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "exact/forecast.hpp"
#include "exact/plane_layout.hpp"
#include "exact/rans.hpp"

namespace mvpenc::exact {

class QuickPlaneCoder;

// Keeps the previous picture and the symbols' counts, so pictures must come in order, and in one direction only. Each
// plane is width * height indices, row by row, with at most one kind of hole, and comes with its predictor.
class QuickCoder {
 public:
  explicit QuickCoder(std::span<const PlaneLayout> layouts);
  QuickCoder(const QuickCoder&) = delete;
  QuickCoder& operator=(const QuickCoder&) = delete;
  ~QuickCoder();

  [[nodiscard]] std::span<const PlaneLayout> layouts() const { return layouts_; }

  std::vector<uint8_t> encode(std::span<const uint16_t* const> planes, std::span<const Predictor> predictors);

  // Any bytes give indices within the layouts' ranges.
  void decode(std::span<const uint8_t> bytes, std::span<uint16_t* const> planes, std::span<const Predictor> predictors);

 private:
  std::vector<PlaneLayout> layouts_;
  std::vector<std::unique_ptr<QuickPlaneCoder>> planes_;
  std::vector<Share> shares_;  // encoder only; kept from picture to picture for its memory
};

}  // namespace mvpenc::exact
