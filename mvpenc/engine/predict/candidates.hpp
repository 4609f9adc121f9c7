// Motion that a block can take from its neighbours and from other pictures, and what its syntax elements add to it.
#pragma once

#include <array>

#include "picture/state.hpp"

namespace mvpenc {

using MergeList = BoundedList<Motion, kMergeCandidates>;

// At least the first `wanted`. Refinement is left off.
MergeList merge_candidates(const PictureState& state, const Rect& rect, int wanted);

// Two predictors of a vector into `reference`. `first` is the block's other motion, when this is its second vector.
std::array<Vector, 2> vector_predictors(const PictureState& state, const Rect& rect, int reference,
                                        const Motion& first);

// How much one step of VectorDifference::warp changes a slope.
inline int warp_step(const Rect& rect) { return 1024 / std::max(rect.width, rect.height); }

Vector apply_difference(const Block& block, const Vector& predictor, const VectorDifference& difference);

Motion with_mmvd_offset(const PictureParameters& picture, const Rect& rect, Motion motion, int offset);

}  // namespace mvpenc
