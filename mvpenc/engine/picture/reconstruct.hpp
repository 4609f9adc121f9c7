// From a block's syntax elements to its samples: the one path that the encoder and the decoder share.
#pragma once

#include "predict/flat_wedge.hpp"
#include "predict/inter.hpp"
#include "predict/intra.hpp"
#include "predict/patch_mix.hpp"
#include "simd/lanes.hpp"
#include "transform/transform.hpp"

namespace mvpenc {

// The area of one transform.
struct TransformBlock {
  int plane;
  int index;
  Rect rect;  // in the plane's own samples
};

template <class Visit>
void for_each_transform(const PictureParameters& picture, const Block& block, int plane, Visit visit) {
  const auto rects = parts_of(picture.in_plane(plane, block.rect), plane == 0 ? block.transform_split : Split::kNone);
  for (int i = 0; i < rects.size(); ++i) visit(TransformBlock{plane, i, rects[i]});
}

inline TransformTypes types_of(const PictureParameters& picture, const Block& block, const TransformBlock& transform,
                               int choice) {
  return transform.plane == 0 && picture.uses(Tool::kTransformTypes) ? types_of(block, transform.rect, choice)
                                                                     : TransformTypes{};
}

inline void predict_from_patches(const PictureState& state, const Block& block, Window out) {
  PatchMix(state, block.rect).predict(block.patches, out);
  if (!block.is_blended) return;
  BlockBuffer directional;
  IntraPredictor(state, 0, block.rect).predict(block.directions[0], directional.window());
  blend_into(directional.window(), out, block.rect);
}

// Writes prediction + residual into the picture.
inline void reconstruct_transform(PictureState& state, const Block& block, const TransformBlock& transform,
                                  const Levels& levels, Window prediction) {
  add_residual(levels, {transform.rect.width, transform.rect.height},
               types_of(state, block, transform, levels.type_choice),
               {state.plane_qp(transform.plane, block.qp), state.uses(Tool::kTrellis)}, state.bit_depth, prediction,
               state.picture[transform.plane].at(transform.rect));
  if (transform.plane == 0 && block.is_intra()) state.mark_decoded(transform.rect, true);
}

// `prepare(transform, prediction)` runs between a transform block's prediction and its residual: the encoder quantises
// there, and the decoder reads the signs.
template <class Prepare>
void reconstruct_block(PictureState& state, MotionCache& cache, Block& block, const Residual& residual,
                       Prepare prepare) {
  InterPredictor inter(state, cache, block.rect);
  if (!block.is_intra()) inter.derive_motion(block);
  for (int plane = 0; plane < state.planes; ++plane) {
    if (!block.is_intra()) inter.predict(block, plane, state.picture[plane].at(state.in_plane(plane, block.rect)));
    for_each_transform(state, block, plane, [&](const TransformBlock& transform) {
      const Window here = state.picture[plane].at(transform.rect);
      if (block.is_flat_wedge) {
        FlatWedge(state, block).predict(here);
      } else if (block.patches != Patches::kNone && plane == 0) {
        predict_from_patches(state, block, here);
      } else if (block.is_intra() && plane == 0) {
        IntraPredictor(state, 0, transform.rect).predict(block.directions[transform.index], here);
      } else if (block.is_intra()) {
        predict_chroma(state, block, plane, here);
      }
      if (plane == 0 && state.predicted_luma.data != nullptr)
        copy_block(here, state.predicted_luma.at(transform.rect), transform.rect.width, transform.rect.height);
      prepare(transform, here);
      reconstruct_transform(state, block, transform, residual.of(plane, transform.index), here);
    });
  }
}

// A mix of patches has no direction of its own, so it hands on its neighbours'.
inline uint8_t direction_left_by(const PictureState& state, const Block& block, int index) {
  if (block.patches == Patches::kNone || block.is_blended) return block.is_intra() ? block.directions[index] : kPlanar;
  const uint8_t likeliest = probable_directions(state, block, index)[0];
  return likeliest > kFlat ? likeliest : kPlanar;
}

// Gives the value to a rectangle of the grid, and marks the left and the top edge.
template <class Value, int Step>
void fill_with_edges(Grid<Value, Step>& grid, const Rect& rect, const Value& value) {
  const int columns = rect.width / Step;
  Value* top = &grid.at(rect.x, rect.y);
  std::fill_n(top, columns, value);
  top->edges = 1;
  for (int y = rect.y + Step; y < rect.bottom(); y += Step) std::copy_n(top, columns, &grid.at(rect.x, y));
  for (int i = 0; i < columns; ++i) top[i].edges |= 2;
}

// Notes what later blocks and the deblocking filter need to know of a finished block.
inline void record_block(PictureState& state, const Block& block, const Residual& residual) {
  const Rect& rect = block.rect;
  Cell cell = {
      .motion = {},
      .mode = block.mode,
      .skipped = block.is_skipped(),
      .is_guided = block.is_guided,
      .has_patches = block.patches != Patches::kNone,
      .qp = static_cast<uint8_t>(block.qp),
      .width = static_cast<uint8_t>(rect.width),
      .height = static_cast<uint8_t>(rect.height),
      .coded_planes = static_cast<uint8_t>(2 * residual.of(1, 0).is_coded() + 4 * residual.of(2, 0).is_coded())};
  const bool is_uneven =
      block.mode == Mode::kWedge || (block.mode == Mode::kSubblockMerge && !state.is_hint_even(block.hint, rect));
  if (!block.is_intra()) cell.motion = motion_of_cell(state, block, rect.x, rect.y);
  fill_with_edges(state.cells, rect, cell);
  if (is_uneven) {
    for_each_square(rect, kCellSize,
                    [&](int x, int y) { state.cells.at(x, y).motion = motion_of_cell(state, block, x, y); });
  }
  for_each_transform(state, block, 0, [&](const TransformBlock& transform) {
    const Unit unit = {.direction = direction_left_by(state, block, transform.index),
                       .has_levels = residual.of(0, transform.index).is_coded(),
                       .width = static_cast<uint8_t>(transform.rect.width),
                       .height = static_cast<uint8_t>(transform.rect.height)};
    fill_with_edges(state.units, transform.rect, unit);
    state.mark_decoded(transform.rect, true);
  });
}

}  // namespace mvpenc
