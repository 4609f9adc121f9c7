// What the encoder is given beside the picture's parameters. None of it is in the stream.
#pragma once

#include <vector>

#include "entropy/sign_model.hpp"
#include "picture/state.hpp"

namespace mvpenc {

// How hard to search. mvpenc.engine.picture.Effort explains each field.
struct Effort {
  int merge_candidates;
  int inter_trials;
  int intra_trials;
  int searched_references;
  int type_trials;
  int transform_split_trials;
  int lrma_trials;
  int patch_trials;
  int bi_rounds;
  float trial_margin;
  float skip_search_below;
  float least_yield;
  float rough_lambda;
  float level_lambda;
  float quick_skip_below;
};

using SplitFeatures = std::array<float, 30>;

// One hidden layer of rectified units.
struct SplitModel {
  using Hidden = std::array<float, 32>;

  std::array<Hidden, std::tuple_size_v<SplitFeatures>> weights;
  Hidden biases;
  Hidden output_weights;
  float output_bias;
};

// A split that was tried, for fitting the model.
struct SplitRecord {
  SplitFeatures features;
  float saved_bits;
  float searched_samples;
};

struct SearchInput {
  Planes source;
  Effort effort;
  const SplitModel* split_model;
  std::vector<SplitRecord>* split_records;  // may be null
  std::vector<SignRecord>* sign_records;    // likewise

  float lambda;                       // squared error per bit, at the picture's QP
  float chroma_weight;                // of squared error, against luma's
  const float* qp_offsets;            // for each cell, or null
  std::vector<const Offset*> guides;  // for each reference: a rough vector per cell, or null
};

}  // namespace mvpenc
