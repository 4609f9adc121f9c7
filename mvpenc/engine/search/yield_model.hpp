// Foretells what a part of the search would gain for the work that it takes.
// A model is a small neural network whose weights come from Python; it affects speed, never the format.
#pragma once

#include <algorithm>
#include <array>

#include "simd/lanes.hpp"

namespace mvpenc {

using YieldFeatures = std::array<float, 30>;

// One hidden layer of rectified units.
struct YieldModel {
  using Hidden = std::array<float, 32>;

  std::array<Hidden, std::tuple_size_v<YieldFeatures>> weights;
  Hidden biases;
  Hidden output_weights;
  float output_bias;
};

// What a model is asked about: a split, or a stage of one block's search.
enum class Stage : uint8_t {
  kSplit,
  kVectors,
  kPair,
  kAffine,
  kMmvd,
  kWedge,
  kGuided,
  kLrma,
  kIntra,
  kPatches,
  kTransforms
};
constexpr int kStages = 11;

using YieldModels = std::array<YieldModel, kStages>;

// Something that was tried, for fitting the models.
struct YieldRecord {
  YieldFeatures features;
  float stage;
  float saved_bits;
  float work;  // in samples: a plain search of a block takes about its area
};

// log2 of the bits that are expected to be saved for each unit of work.
inline float expected_yield(const YieldModel& model, const YieldFeatures& features) {
  auto hidden = load<std::array<Floats, 4>>(&model.biases);
  for (size_t i = 0; i < features.size(); ++i) {
    for (size_t k = 0; k < hidden.size(); ++k) hidden[k] += load<Floats>(&model.weights[i][8 * k]) * features[i];
  }
  Floats sum{};
  for (size_t k = 0; k < hidden.size(); ++k)
    sum += greater(hidden[k], Floats{}) * load<Floats>(&model.output_weights[8 * k]);
  return total(sum) + model.output_bias;
}

// Within 0.09 of log2, which the models have learnt to live with.
inline float rough_log2(float value) { return static_cast<float>(bits_as<int32_t>(value)) / (1 << 23) - 127; }

inline float log_ratio(float a, float b) { return rough_log2((a + 1) / (b + 1)); }

}  // namespace mvpenc
