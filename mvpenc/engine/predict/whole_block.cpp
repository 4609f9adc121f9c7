#include "predict/whole_block.hpp"

#include <cassert>

#include "simd/interpolate.hpp"

namespace mvpenc {
namespace {

// `rect` is in luma samples. The result lies in the reference itself, or in `spare`.
Window shifted(const PictureParameters& picture, int reference, int plane, const Rect& rect, Offset offset,
               Window spare) {
  const Rect size = picture.in_plane(plane, rect);
  const int x = (32 * rect.x + 2 * offset.x) >> (plane > 0 ? picture.chroma_shift_x : 0);
  const int y = (32 * rect.y + 2 * offset.y) >> (plane > 0 ? picture.chroma_shift_y : 0);
  return interpolate_area(picture.references[reference].planes[plane], x, y, size.width, size.height, picture.peak(),
                          spare);
}

void average(Window first, Window second, int width, int height, Window out) {
  for_each_strip(width, height,
                 [&](auto strip) { strip.write(out, (strip.read(first) + strip.read(second) + 1) >> 1); });
}

void predict_plain(const PictureParameters& picture, const Motion& motion, Offset correction, int plane,
                   const Rect& rect, Window out) {
  const Rect size = picture.in_plane(plane, rect);
  const Window first =
      shifted(picture, motion.references[0], plane, rect, motion.vectors[0].at(0, 0) + correction, out);
  if (motion.is_bi()) {
    BlockBuffer spare;
    const Offset offset = motion.vectors[1].at(0, 0) - correction;
    average(first, shifted(picture, motion.references[1], plane, rect, offset, spare.window()), size.width, size.height,
            out);
  } else if (first.data != out.data) {
    copy_block(first, out, size.width, size.height);
  }
}

// Both luma predictions of a rectangle of at most `Side` samples a side, with the margins that refinement reads.
template <int Side>
class Sides {
 public:
  Sides(const PictureParameters& picture, const Motion& motion, Offset correction, const Rect& rect) {
    const Rect area = {rect.x - kFlowMarginX, rect.y - kFlowMarginY, rect.width + 2 * kFlowMarginX,
                       rect.height + 2 * kFlowMarginY};
    for (int slot = 0; slot < 2; ++slot) {
      const Offset offset = motion.vectors[slot].at(0, 0) + correction * (1 - 2 * slot);
      windows_[slot] = shifted(picture, motion.references[slot], 0, area, offset, {spares_[slot].data(), area.width})
                           .at(kFlowMarginX, kFlowMarginY);
    }
  }

  WindowPair at(int x, int y) const { return {windows_[0].at(x, y), windows_[1].at(x, y)}; }

 private:
  std::array<std::array<Sample, size_t{Side + 2 * kFlowMarginX} * (Side + 2 * kFlowMarginY)>, 2> spares_;
  std::array<Window, 2> windows_;
};

void flow_square(const PictureParameters& picture, WindowPair sides, Window out) {
  for_each_square({0, 0, kSearchSquare, kSearchSquare}, kCellSize, [&](int x, int y) {
    mean_along_flow({sides.first.at(x, y), sides.second.at(x, y)}, picture.bit_depth, out.at(x, y));
  });
}

}  // namespace

bool moves_as_whole(const PictureParameters& picture, const Motion& motion, const Rect& rect) {
  if ((rect.x | rect.y | rect.width | rect.height) % kSearchSquare != 0 || motion.is_affine()) return false;
  return !picture.references[motion.references[0]].is_residual &&
         !(motion.is_bi() && picture.references[motion.references[1]].is_residual);
}

Corrections predict_whole_luma(const PictureParameters& picture, const Motion& motion, const Rect& rect, Window out) {
  assert(moves_as_whole(picture, motion, rect) && std::max(rect.width, rect.height) <= kTreeSize);
  Corrections corrections;
  if (motion.refinement == Refinement::kNone) {
    predict_plain(picture, motion, {}, 0, rect, out);
    return corrections;
  }
  const Sides<kTreeSize> sides(picture, motion, {}, rect);
  for_each_square({0, 0, rect.width, rect.height}, kSearchSquare, [&](int x, int y) {
    Offset& correction = corrections.at(x, y);
    if (motion.refinement == Refinement::kSearchAndFlow)
      correction = search_symmetric(sides.at(x, y), picture.bit_depth);
    if (correction == Offset{}) return flow_square(picture, sides.at(x, y), out.at(x, y));
    const Sides<kSearchSquare> moved(picture, motion, correction,
                                     {rect.x + x, rect.y + y, kSearchSquare, kSearchSquare});
    flow_square(picture, moved.at(0, 0), out.at(x, y));
  });
  return corrections;
}

void predict_whole_chroma(const PictureParameters& picture, const Motion& motion, const Corrections& corrections,
                          int plane, const Rect& rect, Window out) {
  assert(moves_as_whole(picture, motion, rect) && plane > 0);
  if (!corrections.any()) return predict_plain(picture, motion, {}, plane, rect, out);
  for_each_square({0, 0, rect.width, rect.height}, kSearchSquare, [&](int x, int y) {
    predict_plain(picture, motion, corrections.at(x, y), plane, {rect.x + x, rect.y + y, kSearchSquare, kSearchSquare},
                  out.at(picture.in_plane(plane, {x, y})));
  });
}

}  // namespace mvpenc
