// What the encoder is given beside the picture's parameters. None of it is in the stream.
#pragma once

#include <vector>

#include "picture/state.hpp"

namespace mvpenc {

// How hard to search. mvpenc.engine.picture.Effort explains each field.
struct Effort {
  int inter_trials;
  int intra_trials;
  int searched_references;
  int kernel_trials;
  int tiling_trials;
  int lrma_trials;
  int bi_rounds;
  float trial_margin;
  float skip_search_below;
  float split_doubt;
};

struct SearchInput {
  Planes source;
  Effort effort;
  float lambda;                       // squared error per bit, at the picture's QP
  float chroma_weight;                // of squared error, against luma's
  const float* qp_offsets;            // for each cell, or null
  std::vector<const Offset*> guides;  // for each reference: a rough vector per cell, or null
};

}  // namespace mvpenc
