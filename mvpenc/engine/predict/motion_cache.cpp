#include "predict/motion_cache.hpp"

#include <cassert>

#include "predict/refine.hpp"
#include "simd/interpolate.hpp"

namespace mvpenc {
namespace {

uint64_t hash_of(const Motion& motion) {
  const auto words = load<std::array<uint32_t, 9>>(&motion);
  uint64_t hash = words[8];
  for (int i = 0; i < 8; i += 2)
    hash = (hash + (uint64_t{words[i]} << 32 | words[i + 1])) * 0x9E3779B97F4A7C15U + (hash >> 29);
  return hash * 0x9E3779B97F4A7C15U >> 54;
}

void average(const Sample* first, const Sample* second, int count, Sample* out) {
  assert(count % 16 == 0);
  for (int i = 0; i < count; i += 16) store(out + i, (load(first + i) + load(second + i) + 1) >> 1);
}

}  // namespace

void MotionCache::start_tree(int x, int y) {
  origin_x_ = x - kCellSize;
  origin_y_ = y - kCellSize;
  buckets_.fill(nullptr);
  entries_.clear();
  predictions_.clear();
  chroma_.clear();
}

MotionCache::Entry& MotionCache::find(const Motion& motion) {
  assert(motion.exists() && std::max(motion.references[0], motion.references[1]) < picture_.reference_count());
  Entry*& first = buckets_[hash_of(motion)];
  for (Entry* entry = first; entry != nullptr; entry = entry->next) {
    if (entry->motion == motion) return *entry;
  }
  Entry& entry = entries_.add();
  entry.motion = motion;
  entry.next = first;
  entry.parts = {};
  entry.known = {};
  first = &entry;
  return entry;
}

MotionCache::Entry& MotionCache::part(Entry& entry, int slot) {
  if (entry.parts[slot] == nullptr) entry.parts[slot] = &find(entry.motion.part(slot));
  return *entry.parts[slot];
}

inline MotionCache::Prediction& MotionCache::add_cell(Entry& entry, int x, int y, Offset correction) {
  Prediction& cell = predictions_.add();
  cell.chroma = nullptr;
  cell.cost = -1;
  cell.correction = correction;
  entry.known[(y - origin_y_) >> 3] |= 1U << ((x - origin_x_) >> 3);
  entry.cells[((y - origin_y_) >> 3) * kSide + ((x - origin_x_) >> 3)] = &cell;
  return cell;
}

void MotionCache::predict_area(Entry& entry, const Rect& rect) {
  const Motion& motion = entry.motion;
  if (!moves_as_whole(picture_, motion, rect)) return;
  if (motion.is_bi() && motion.refinement == Refinement::kNone) {
    for (int slot = 0; slot < 2; ++slot) prepare(part(entry, slot), rect);
    return;
  }
  BlockBuffer whole;
  const Corrections corrections = predict_whole_luma(picture_, motion, rect, whole.window());
  for_each_square({0, 0, rect.width, rect.height}, kCellSize, [&](int x, int y) {
    Sample* out = add_cell(entry, rect.x + x, rect.y + y, corrections.at(x, y)).luma.data();
    for (int row = 0; row < kCellSize; row += 2)
      store(out + row * kCellSize, Strip<8>{x, y + row}.read(whole.window()));
  });
}

MotionCache::Prediction& MotionCache::predict_luma(Entry& entry, int x, int y) {
  const Motion& motion = entry.motion;
  const bool is_searched = motion.refinement == Refinement::kSearchAndFlow;
  Prediction& cell = add_cell(entry, x, y, is_searched ? square_correction(entry, x, y) : Offset{});
  Sample* out = cell.luma.data();
  if (motion.refinement != Refinement::kNone) {
    predict_with_flow(picture_, motion, cell.correction, x, y, out);
  } else if (motion.is_bi()) {
    average(luma(part(entry, 0), x, y).luma.data(), luma(part(entry, 1), x, y).luma.data(), 64, out);
  } else {
    const Reference& reference = picture_.references[motion.references[0]];
    if (motion.is_affine()) {
      predict_warped(reference.planes[0], motion.vectors[0], x, y, picture_.peak(), out);
    } else {
      const Offset offset = motion.vectors[0].at(0, 0);
      interpolate<8, 8>(reference.planes[0], 32 * x + 2 * offset.x, 32 * y + 2 * offset.y, picture_.peak(), out);
    }
    if (reference.is_residual) add_preview(0, x, y, out);
  }
  return cell;
}

Corrections MotionCache::corrections(Entry& entry, const Rect& rect) {
  Corrections found;
  if (entry.motion.refinement != Refinement::kSearchAndFlow) return found;
  for_each_square({0, 0, rect.width, rect.height}, kSearchSquare,
                  [&](int x, int y) { found.at(x, y) = luma(entry, rect.x + x, rect.y + y).correction; });
  return found;
}

// The four cells of a square share one search.
Offset MotionCache::square_correction(Entry& entry, int x, int y) {
  const int square_x = x & -kSearchSquare;
  const int square_y = y & -kSearchSquare;
  for (int cell_y = std::max(square_y, origin_y_); cell_y < square_y + kSearchSquare; cell_y += kCellSize) {
    for (int cell_x = std::max(square_x, origin_x_); cell_x < square_x + kSearchSquare; cell_x += kCellSize) {
      if (const Prediction* cell = known(entry, cell_x, cell_y)) return cell->correction;
    }
  }
  return search_symmetric(picture_, entry.motion, square_x, square_y);
}

Window MotionCache::chroma(Entry& entry, int plane, int x, int y) {
  Prediction& cell = luma(entry, x, y);
  if (cell.chroma == nullptr) {
    cell.chroma = &chroma_.add();
    const Motion& motion = entry.motion;
    const int count = 64 >> picture_.chroma_shift_y;
    for (int each = 1; each <= 2; ++each) {
      Sample* out = (*cell.chroma)[each - 1].data();
      if (motion.is_bi() && motion.refinement == Refinement::kNone) {
        average(chroma(part(entry, 0), each, x, y).data, chroma(part(entry, 1), each, x, y).data, count, out);
        continue;
      }
      predict_chroma(motion.references[0], motion.vectors[0].at(x + 4, y + 4) + cell.correction, each, x, y, out);
      if (!motion.is_bi()) continue;
      CellSamples second;
      predict_chroma(motion.references[1], motion.vectors[1].at(x + 4, y + 4) - cell.correction, each, x, y,
                     second.data());
      average(out, second.data(), count, out);
    }
  }
  return {(*cell.chroma)[plane - 1].data(), kCellSize};
}

void MotionCache::predict_chroma(int reference, Offset offset, int plane, int x, int y, Sample* out) const {
  const Reference& from = picture_.references[reference];
  const int position_x = (32 * x + 2 * offset.x) >> picture_.chroma_shift_x;
  const int position_y = (32 * y + 2 * offset.y) >> picture_.chroma_shift_y;
  if (picture_.chroma_shift_y == 1) {
    interpolate<8, 4>(from.planes[plane], position_x, position_y, picture_.peak(), out);
  } else {
    interpolate<8, 8>(from.planes[plane], position_x, position_y, picture_.peak(), out);
  }
  if (from.is_residual) add_preview(plane, x, y, out);
}

// The MVP paper's step III: layer 2's picture plus a motion-compensated earlier residual.
void MotionCache::add_preview(int plane, int x, int y, Sample* cell) const {
  const Rect rect = picture_.in_plane(plane, {x, y, kCellSize, kCellSize});
  const Window preview = picture_.preview[plane].at(rect);
  const Window out = {cell, kCellSize};
  const Lanes middle = splat((picture_.peak() + 1) / 2);
  for_each_strip(rect.width, rect.height, [&](auto strip) {
    strip.write(out, clip(strip.read(out) - middle + strip.read(preview), 0, picture_.peak()));
  });
}

}  // namespace mvpenc
