// What a coded picture tells Python about its blocks. The layouts are those of mvpenc/engine/picture.py.
#pragma once

#include <cstdint>

#include "picture/state.hpp"

namespace mvpenc {

// How a block that is counted as LRMA gets its prediction: the first two from other pictures, the rest from its own.
enum class LrmaForm : int32_t { kNone = -1, kRegularised, kPaper, kMatchedPatches, kOverlappingPatches, kSinglePatch };

inline LrmaForm lrma_form_of(const Block& block) {
  if (block.mode == Mode::kLrma)
    return block.weighting == Weighting::kLowRank ? LrmaForm::kPaper : LrmaForm::kRegularised;
  if (block.patches == Patches::kNone) return LrmaForm::kNone;
  if (block.patches == Patches::kMatched) return LrmaForm::kMatchedPatches;
  return block.patches == Patches::kOverlapping ? LrmaForm::kOverlappingPatches : LrmaForm::kSinglePatch;
}

// A block, for statistics.
struct BlockRecord {
  Rect rect;
  int32_t mode;
  LrmaForm lrma_form;
  int32_t has_residual;
  int32_t qp;
  float bits;
  MotionRecord motion;
};

// What the learned loop filter is told about 4x4 luma samples.
struct UnitRecord {
  uint8_t qp;
  bool is_intra;
  uint8_t coded_planes;  // bit p: plane p has levels
  uint8_t log2_area;     // of the luma transform block
};

inline MotionRecord record_of(const Motion& motion, int x, int y) {
  return {{motion.references[0], motion.references[1]}, {motion.vectors[0].at(x, y), motion.vectors[1].at(x, y)}};
}

// One record for each cell of the picture, and for each unit.
void write_motion(const PictureState& state, MotionRecord* out);
void write_units(const PictureState& state, UnitRecord* out);

}  // namespace mvpenc
