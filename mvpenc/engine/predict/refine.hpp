// Corrections that the decoder works out from the references alone, below the precision of a block's vectors.
#pragma once

#include "picture/state.hpp"

namespace mvpenc {

constexpr int kSearchSquare = 16;
constexpr int kFlowMarginX = 4;
constexpr int kFlowMarginY = 2;

// The two predictions of the same place. Each has the margins above around it.
struct WindowPair {
  Window first;
  Window second;
};

// Sets `refinement` where the motion has two references equally far before and after the picture, and else clears it.
Motion refined(const PictureParameters& picture, Motion motion, Refinement refinement);

// The shift, within two samples, that makes the two predictions of the 16x16 square at (x, y) agree best when it is
// added to the first vector and taken from the second.
Offset search_symmetric(const PictureParameters& picture, const Motion& motion, int x, int y);
Offset search_symmetric(WindowPair sides, int bit_depth);

// The mean of a cell's two predictions, each 4x4 quarter moved along the optical flow between them.
void predict_with_flow(const PictureParameters& picture, const Motion& motion, Offset correction, int x, int y,
                       Sample* out);
void mean_along_flow(WindowPair sides, int bit_depth, Window out);

// A cell's prediction by the vector at its centre, with the rest of an affine field applied through the gradient.
void predict_warped(const Plane& reference, const Vector& vector, int x, int y, int peak, Sample* out);

}  // namespace mvpenc
