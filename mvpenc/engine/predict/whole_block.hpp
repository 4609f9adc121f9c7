// Motion compensation of a block in one piece. It gives the samples that MotionCache does cell by cell, but filters
// the margins of the block once, where each cell would filter its own.
#pragma once

#include <array>

#include "predict/refine.hpp"

namespace mvpenc {

// What the symmetric search found for each square of a block.
class Corrections {
 public:
  // (x, y) is a luma position within the block.
  Offset& at(int x, int y) { return offsets_[y / kSearchSquare * kSide + x / kSearchSquare]; }
  Offset at(int x, int y) const { return offsets_[y / kSearchSquare * kSide + x / kSearchSquare]; }
  bool any() const { return offsets_ != decltype(offsets_){}; }

 private:
  static constexpr int kSide = kTreeSize / kSearchSquare;
  std::array<Offset, size_t{kSide} * kSide> offsets_{};
};

// Whether the block is made of whole squares, and the motion is a plain shift of whole pictures.
bool moves_as_whole(const PictureParameters& picture, const Motion& motion, const Rect& rect);

Corrections predict_whole_luma(const PictureParameters& picture, const Motion& motion, const Rect& rect, Window out);

void predict_whole_chroma(const PictureParameters& picture, const Motion& motion, const Corrections& corrections,
                          int plane, const Rect& rect, Window out);

}  // namespace mvpenc
