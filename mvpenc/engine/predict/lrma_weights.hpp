// The weights with which a template-matched block mixes its candidates, from Gram matrices alone.
// Bit-exact on every machine; docs/format/lrma-weights.md gives the order of operations.
#pragma once

#include <array>

namespace mvpenc {

constexpr int kMaxCandidates = 12;

// No weight is larger than this in magnitude, whatever the input.
constexpr double kMaxLrmaWeight = 8.0;

// T and B hold the candidates' templates and blocks as columns; t is the template of the block to predict.
struct LrmaGram {
  int count;                                                                         // 1 to kMaxCandidates
  std::array<std::array<double, kMaxCandidates>, kMaxCandidates> templates, blocks;  // T'T and B'B, full symmetric
  std::array<double, kMaxCandidates> cross;                                          // T't
  double target;                                                                     // t't
};

// The prediction is the sum of weight * candidate block. Weights from `count` on are zero.
using LrmaWeights = std::array<double, kMaxCandidates>;

// Huang and Hsiao's weighted low-rank matrix approximation: orthogonal matching pursuit, eq. 3, column repetition
// and nuclear-norm completion. The weights need not sum to one, and are zero for candidates that do not dominate.
LrmaWeights low_rank_weights(const LrmaGram& gram);

// With E = T - t, solves (E'E + ridge diag(E'E) + floor I) w = 1 and scales w to sum to one. Ignores `blocks`.
LrmaWeights regularised_weights(const LrmaGram& gram, double ridge, double floor);

}  // namespace mvpenc
