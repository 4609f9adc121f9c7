// Motion between source pictures, one vector per 8x8 cell, and what the encoder learns from it before coding.
// Planes' sides are multiples of 8 (4 for chroma).
#pragma once

#include <span>

#include "picture/motion.hpp"
#include "picture/plane.hpp"

namespace mvpenc {

struct MatchOptions {
  int radius;       // of an exhaustive search around the best start, in samples
  int finest_step;  // in 1/16 sample
  int smoothness;   // SAD that a vector must save to differ from its neighbours'
  int peak;
};

// The mean of each 2x2 samples. Where `out` is larger than that, its last column and row are repeated.
void halve_plane(const Plane& plane, const Plane& out);

// Improves `vectors`, which start as those of a coarser level.
void match_cells(const Plane& current, const Plane& reference, const MatchOptions& options, Offset* vectors);

// `shift_x` and `shift_y` are the plane's subsampling.
void compensate_cells(const Plane& reference, const Offset* vectors, int shift_x, int shift_y, int peak,
                      const Plane& out);

// The squared error of each block; those at the edges may be smaller.
void block_errors(const Plane& a, const Plane& b, int block_width, int block_height, float* out);

struct Aligned {
  Plane plane;
  const float* weights;  // for each cell
};

// The weighted mean of a plane, with weight one, and others. A sample's weight halves where it is `tolerance` off.
void blend_aligned(const Plane& current, std::span<const Aligned> others, int cell_width, int cell_height,
                   float tolerance, const Plane& out);

// For each cell, picks the best prediction, and estimates the share of an error in its reference that would stay in the
// cell. `thresholds` has the energy from which a coefficient is worth coding there.
void estimate_inheritance(const Plane& current, std::span<const Plane> predictions, const float* thresholds, int excess,
                          int32_t* choices, float* shares);

}  // namespace mvpenc
