// What the encoder is given beside the picture's parameters. None of it is in the stream.
#pragma once

#include <vector>

#include "entropy/sign_model.hpp"
#include "picture/state.hpp"
#include "search/yield_model.hpp"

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
  float least_stage_yield;
  float rough_lambda;
  float level_lambda;
  float quick_skip_below;
  int largest_searched;
  int motion_care;
  float least_coded_error;
};

struct SearchInput {
  Planes source;
  Effort effort;
  const YieldModels* yield_models;
  std::vector<YieldRecord>* yield_records;  // may be null
  std::vector<SignRecord>* sign_records;    // likewise

  float lambda;                       // squared error per bit, at the picture's QP
  float chroma_weight;                // of squared error, against luma's
  const float* qp_offsets;            // for each cell, or null
  std::vector<const Offset*> guides;  // for each reference: a rough vector per cell, or null
};

}  // namespace mvpenc
