#include "predict/inter.hpp"

#include <cstdlib>

#include "predict/refine.hpp"
#include "predict/wedge.hpp"
#include "simd/lanes.hpp"

namespace mvpenc {
namespace {

constexpr Lanes kLaneNumbers = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};

// Each lane's column and row within its strip.
template <int Width>
Lanes columns_of(Strip<Width> strip) {
  return (kLaneNumbers & splat(Width - 1)) + splat(strip.x);
}

template <int Width>
Lanes rows_of(Strip<Width> strip) {
  return (kLaneNumbers >> log2_of(Width)) + splat(strip.y);
}

}  // namespace

Motion motion_of_cell(const PictureState& state, const Block& block, int x, int y) {
  const Rect& rect = block.rect;
  if (block.mode == Mode::kSubblockMerge) {
    const Motion hinted = state.hint_at(block.hint, x, y);
    return hinted.exists() ? refined(state, hinted, Refinement::kFlow) : block.motion;
  }
  if (block.mode == Mode::kWedge &&
      Wedge(block.wedge_shape, rect.width, rect.height).side(x - rect.x + 4, y - rect.y + 4) > 0) {
    return block.second_motion;
  }
  return block.motion;
}

const MergeList& InterPredictor::merges(int wanted) {
  if (merges_.size() < wanted) merges_ = merge_candidates(state_, rect_, wanted);
  return merges_;
}

void InterPredictor::derive_motion(Block& block) {
  Motion& motion = block.motion;
  const auto merged = [&](int index) { return refined(state_, merges(index + 1)[index], Refinement::kSearchAndFlow); };
  if (block.sends_vector()) {
    for (int slot = 0; slot < motion.count(); ++slot) {
      const VectorDifference& difference = block.differences[slot];
      const auto predictors =
          vector_predictors(state_, rect_, motion.references[slot], slot == 1 ? motion.part(0) : Motion{});
      motion.vectors[slot] = apply_difference(block, predictors[difference.predictor], difference);
    }
    motion = refined(state_, motion, Refinement::kFlow);
  } else if (block.mode == Mode::kMmvd) {
    motion = refined(state_, with_mmvd_offset(state_, rect_, merges(kMmvdBases)[block.candidate], block.mmvd_offset),
                     Refinement::kFlow);
  } else {
    motion = merged(block.mode == Mode::kSubblockMerge ? 0 : block.candidate);
    if (block.mode == Mode::kWedge) block.second_motion = merged(block.second_candidate);
  }
}

void InterPredictor::predict(const Block& block, int plane, Window out) {
  if (block.mode == Mode::kLrma || block.is_guided) {
    fitted_mix(block).predict(plane, out);
    return;
  }
  if (block.mode == Mode::kSubblockMerge) {
    predict_hinted(block, rect_, plane, out);
  } else {
    compensate(block.motion, plane, out);
  }
  if (block.mode == Mode::kWedge) blend_wedge(block, plane, out);
}

// Hints are often even over much of a block, and such parts move as a whole.
void InterPredictor::predict_hinted(const Block& block, const Rect& part, int plane, Window out) {
  const auto window_at = [&](int x, int y) { return out.at(state_.in_plane(plane, {x - rect_.x, y - rect_.y})); };
  if (std::min(part.width, part.height) >= kSearchSquare && state_.is_hint_even(block.hint, part)) {
    const Motion motion = motion_of_cell(state_, block, part.x, part.y);
    if (motion.refinement != Refinement::kSearchAndFlow && moves_as_whole(state_, motion, part)) {
      if (plane > 0) return predict_whole_chroma(state_, motion, {}, plane, part, window_at(part.x, part.y));
      if (cache_.is_blank(cache_.find(motion), part)) {
        predict_whole_luma(state_, motion, part, window_at(part.x, part.y));
        return;
      }
    }
  } else if (std::min(part.width, part.height) > kSearchSquare) {
    for (const Rect& quarter : parts_of(part, Split::kFour)) predict_hinted(block, quarter, plane, out);
    return;
  }
  const Rect cell = state_.in_plane(plane, {0, 0, kCellSize, kCellSize});
  for_each_square(part, kCellSize, [&](int x, int y) {
    copy_block(cache_.samples(cache_.find(motion_of_cell(state_, block, x, y)), plane, x, y), window_at(x, y),
               cell.width, cell.height);
  });
}

TemplateMix& InterPredictor::fitted_mix(const Block& block) {
  TemplateMix& mix = mix_ ? *mix_ : mix_.emplace(state_, cache_, rect_);
  const bool is_new = !(chosen_ == block.motion);
  if (is_new) mix.choose_candidates(merges(TemplateMix::kMergesTried), block.motion);
  if (is_new || weighting_ != block.weighting) mix.weigh(block.weighting);
  chosen_ = block.motion;
  weighting_ = block.weighting;
  return mix;
}

Corrections InterPredictor::corrections_of(MotionCache::Entry& entry) {
  for (const auto& [motion, known] : searched_) {
    if (motion == entry.motion) return known;
  }
  return cache_.corrections(entry, rect_);
}

// Only luma that the cache has begun, and motion that differs from cell to cell, goes through the cache.
void InterPredictor::compensate(const Motion& motion, int plane, Window out) {
  MotionCache::Entry& entry = cache_.find(motion);
  if (moves_as_whole(state_, motion, rect_)) {
    if (plane > 0) return predict_whole_chroma(state_, motion, corrections_of(entry), plane, rect_, out);
    if (cache_.is_blank(entry, rect_)) {
      const Corrections corrections = predict_whole_luma(state_, motion, rect_, out);
      if (motion.refinement == Refinement::kSearchAndFlow && !searched_.full()) searched_.push({motion, corrections});
      return;
    }
  }
  for_each_square(rect_, kCellSize, [&](int x, int y) {
    const Rect cell = state_.in_plane(plane, {x - rect_.x, y - rect_.y, kCellSize, kCellSize});
    copy_block(cache_.samples(entry, plane, x, y), out.at(cell), cell.width, cell.height);
  });
}

// The two predictions cross-fade over a few samples, or over one where edges are to stay sharp.
void InterPredictor::blend_wedge(const Block& block, int plane, Window out) {
  BlockBuffer second;
  compensate(block.second_motion, plane, second.window());
  const Wedge wedge(block.wedge_shape, rect_.width, rect_.height);
  const Rect size = state_.in_plane(plane, rect_);
  const int per_column = (wedge.side(1, 0) - wedge.side(0, 0)) * rect_.width / size.width;
  const int per_row = (wedge.side(0, 1) - wedge.side(0, 0)) * rect_.height / size.height;
  const int fade = state_.uses(Tool::kSoftWedge) ? (rect_.area() >= 1024 ? 3 : 2) : 1;
  const int reach = fade * wedge.steepness();
  for_each_strip(size.width, size.height, [&](auto strip) {
    const Lanes side =
        splat(wedge.side(0, 0)) + columns_of(strip) * splat(per_column) + rows_of(strip) * splat(per_row);
    const Lanes share = (clip(side, -reach, reach) + splat(reach)) * splat(16383 / reach);
    const Lanes first = strip.read(out);
    strip.write(out, first + scale(strip.read(second.window()) - first, share));
  });
}

}  // namespace mvpenc
