#include "filter/deblock.hpp"

#include <algorithm>
#include <cassert>
#include <cstdlib>

#include "filter/deblock_segment.hpp"
#include "transform/transform.hpp"

namespace mvpenc {
namespace {

bool moves_apart(const Motion& a, const Motion& b, int x, int y) {
  if (a.references != b.references) return true;
  if (a == b) return false;
  for (int slot = 0; slot < a.count(); ++slot) {
    const Offset gap = a.vectors[slot].at(x, y) - b.vectors[slot].at(x, y);
    if (std::max(std::abs(gap.x), std::abs(gap.y)) >= 8) return true;
  }
  return false;
}

// The edge to the left of luma position (x, y), or the one above it.
[[gnu::noinline]] void filter_edge(PictureState& state, int plane, int x, int y, bool upright) {
  assert(is_on_grid(x, y, kUnitSize) && (upright ? x : y) > 0);
  const int before_x = upright ? x - 1 : x;
  const int before_y = upright ? y : y - 1;
  const int edge = upright ? 1 : 2;
  const Cell& cell = state.cells.at(x, y);
  const Unit& unit = state.units.at(x, y);
  const bool on_cell = (upright ? x : y) % kCellSize == 0;
  const bool on_block = on_cell && (cell.edges & edge) != 0;
  const bool on_transform = plane == 0 ? (unit.edges & edge) != 0 : on_block;
  if (!on_transform && !(on_cell && cell.mode == Mode::kSubblockMerge)) return;

  const Cell& other = state.cells.at(before_x, before_y);
  const Unit& other_unit = state.units.at(before_x, before_y);
  const bool intra = cell.mode == Mode::kIntra || other.mode == Mode::kIntra;
  const bool coded = plane == 0 ? unit.has_levels || other_unit.has_levels
                                : ((cell.coded_planes | other.coded_planes) >> plane & 1) != 0;
  if (!intra && !(on_transform && coded) && !moves_apart(cell.motion, other.motion, x, y)) return;

  int size = upright ? std::min(unit.width, other_unit.width) : std::min(unit.height, other_unit.height);
  if (plane > 0)
    size = upright ? std::min(cell.width, other.width) >> state.chroma_shift_x
                   : std::min(cell.height, other.height) >> state.chroma_shift_y;
  if (cell.mode == Mode::kSubblockMerge || other.mode == Mode::kSubblockMerge)
    size = std::min(size, plane == 0 ? 8 : 4);
  const int qp = state.plane_qp(plane, (cell.qp + other.qp + 1) / 2);
  const Window here = state.picture[plane].at(state.in_plane(plane, {x, y}));
  const int excess = state.excess_bits();
  const Segment segment = {.first = here.data,
                           .across = upright ? 1 : here.stride,
                           .along = upright ? here.stride : 1,
                           .reach = size >= 32 ? 7 : (size >= 8 ? 3 : 1),
                           .flatness = 4 * std::max(2 * qp - 38, qp - 10) * (1 << excess),
                           .limit = static_cast<int>(sixth_power(qp + (intra ? 2 : 0)) << excess >> 12)};
  deblocking::filter(segment, state.peak());
}

// From one place where there may be an edge to the next, to the right or below.
int next_edge(const PictureState& state, int x, int y, int step, bool upright) {
  const Unit& unit = state.units.at(x, y);
  int side = upright ? unit.width : unit.height;
  if (state.cells.at(x, y).mode == Mode::kSubblockMerge) side = std::min(side, kCellSize);
  return (upright ? x : y) + std::max(side, step);
}

}  // namespace

void deblock(PictureState& state) {
  if (!state.uses(Tool::kDeblock)) return;
  for (int plane = 0; plane < state.planes; ++plane) {
    const int step_x = kUnitSize << (plane > 0 ? state.chroma_shift_x : 0);
    const int step_y = kUnitSize << (plane > 0 ? state.chroma_shift_y : 0);
    for (int y = 0; y < state.height; y += step_y) {
      for (int x = 0; x < state.width; x = next_edge(state, x, y, step_x, true)) {
        if (x > 0) filter_edge(state, plane, x, y, true);
      }
    }
    for (int top = 0; top < state.height; top += kTreeSize) {
      for (int x = 0; x < state.width; x += step_x) {
        for (int y = top; y < std::min(top + kTreeSize, state.height); y = next_edge(state, x, y, step_y, false)) {
          if (y > 0) filter_edge(state, plane, x, y, false);
        }
      }
    }
  }
}

}  // namespace mvpenc
