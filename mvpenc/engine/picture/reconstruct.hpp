// From a block's syntax elements to its samples: the one path that the encoder and the decoder share.
#pragma once

#include "predict/flat_wedge.hpp"
#include "predict/inter.hpp"
#include "predict/intra.hpp"
#include "predict/patch_mix.hpp"
#include "simd/lanes.hpp"
#include "transform/transform.hpp"

namespace mvpenc {

// One transform block of a block.
struct Tile {
  int plane;
  int index;
  Rect rect;  // in the plane's own samples
};

template <class Visit>
void for_each_tile(const PictureParameters& picture, const Block& block, int plane, Visit visit) {
  const auto rects = parts_of(picture.in_plane(plane, block.rect), plane == 0 ? block.tiling : Split::kNone);
  for (int i = 0; i < rects.size(); ++i) visit(Tile{plane, i, rects[i]});
}

inline KernelPair kernels_of(const PictureParameters& picture, const Block& block, const Tile& tile, int choice) {
  return tile.plane == 0 && picture.uses(Tool::kKernels) ? kernels_of(block, tile.rect, choice) : KernelPair{};
}

inline void predict_from_patches(const PictureState& state, const Block& block, Window out) {
  PatchMix(state, block.rect).predict(block.patches, out);
  if (!block.is_blended) return;
  BlockBuffer directional;
  IntraPredictor(state, 0, block.rect).predict(block.directions[0], directional.window());
  blend_into(directional.window(), out, block.rect);
}

// Writes prediction + residual into the picture.
inline void reconstruct_tile(PictureState& state, const Block& block, const Tile& tile, const TransformBlock& levels,
                             Window prediction) {
  add_residual(levels, {tile.rect.width, tile.rect.height}, kernels_of(state, block, tile, levels.kernel),
               {state.plane_qp(tile.plane, block.qp), state.uses(Tool::kTrellis)}, state.bit_depth, prediction,
               state.picture[tile.plane].at(tile.rect));
  if (tile.plane == 0 && block.is_intra()) state.mark_decoded(tile.rect, true);
}

// `prepare(tile, prediction)` runs between a tile's prediction and its residual: the encoder quantises there, and
// the decoder reads the signs.
template <class Prepare>
void reconstruct_block(PictureState& state, MotionCache& cache, Block& block, const Residual& residual,
                       Prepare prepare) {
  InterPredictor inter(state, cache, block.rect);
  if (!block.is_intra()) inter.derive_motion(block);
  for (int plane = 0; plane < state.planes; ++plane) {
    if (!block.is_intra()) inter.predict(block, plane, state.picture[plane].at(state.in_plane(plane, block.rect)));
    for_each_tile(state, block, plane, [&](const Tile& tile) {
      const Window here = state.picture[plane].at(tile.rect);
      if (block.is_flat_wedge) {
        FlatWedge(state, block).predict(here);
      } else if (block.patches != Patches::kNone && plane == 0) {
        predict_from_patches(state, block, here);
      } else if (block.is_intra() && plane == 0) {
        IntraPredictor(state, 0, tile.rect).predict(block.directions[tile.index], here);
      } else if (block.is_intra()) {
        predict_chroma(state, block, plane, here);
      }
      if (plane == 0) copy_block(here, state.predicted_luma.at(tile.rect), tile.rect.width, tile.rect.height);
      prepare(tile, here);
      reconstruct_tile(state, block, tile, residual.of(plane, tile.index), here);
    });
  }
}

// A mix of patches has no direction of its own, so it hands on its neighbours'.
inline uint8_t direction_left_by(const PictureState& state, const Block& block, int tile) {
  if (block.patches == Patches::kNone || block.is_blended) return block.is_intra() ? block.directions[tile] : kPlanar;
  const uint8_t likeliest = probable_directions(state, block, tile)[0];
  return likeliest > kFlat ? likeliest : kPlanar;
}

// Notes what later blocks and the deblocking filter need to know of a finished block.
inline void record_block(PictureState& state, const Block& block, const Residual& residual) {
  const Rect& rect = block.rect;
  const auto edges_at = [](const Rect& area, int x, int y) {
    return static_cast<uint8_t>((x == area.x ? 1 : 0) | (y == area.y ? 2 : 0));
  };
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
  for_each_square(rect, kCellSize, [&](int x, int y) {
    if (!block.is_intra()) cell.motion = motion_of_cell(state, block, x, y);
    cell.edges = edges_at(rect, x, y);
    state.cells.at(x, y) = cell;
  });
  for_each_tile(state, block, 0, [&](const Tile& tile) {
    Unit unit = {.decoded = true,
                 .direction = direction_left_by(state, block, tile.index),
                 .has_levels = residual.of(0, tile.index).is_coded(),
                 .width = static_cast<uint8_t>(tile.rect.width),
                 .height = static_cast<uint8_t>(tile.rect.height)};
    for_each_square(tile.rect, kUnitSize, [&](int x, int y) {
      unit.edges = edges_at(tile.rect, x, y);
      state.units.at(x, y) = unit;
    });
  });
}

}  // namespace mvpenc
