// What both directions know while a picture is coded: its parameters, its references and all that is decoded so far.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <vector>

#include "picture/block.hpp"

namespace mvpenc {

constexpr int kMaxReferences = 8;
constexpr int kMaxHints = 4;
constexpr int kMaxQp = 69;

// One enable bit each, in the order of mvpenc.codec.gop.tools.Tool.
enum class Tool : uint8_t {
  kLrma,
  kTrellis,
  kTransformTypes,
  kTransformSplit,
  kThreeWay,
  kChromaFromLuma,
  kAffine,
  kMmvd,
  kSubblockMerge,
  kWedge,
  kSoftWedge,
  kRefine,
  kFlatWedge,
  kGuided,
  kDeblock,
  kMixing,
  kSmoothIntra,
  kPatches,
  kSigns,
};

struct Reference {
  Planes planes;
  int distance = 0;          // in frames, from the current picture; 0 for another view or layer
  bool is_residual = false;  // it holds a picture less its preview, around mid-grey
};

// Motion for each cell, as Python holds it: two references, then two offsets.
struct MotionRecord {
  std::array<int32_t, 2> references;
  std::array<Offset, 2> offsets;

  bool operator==(const MotionRecord& other) const { return std::memcmp(this, &other, sizeof(MotionRecord)) == 0; }
};

// One hidden layer of rectified units, which gives the odds of a level's sign.
struct SignNetwork {
  using Features = std::array<int16_t, 40>;
  static constexpr size_t kHidden = 32;

  // For each two features, both their weights for each unit in turn.
  std::array<std::array<int16_t, 2 * kHidden>, std::tuple_size_v<Features> / 2> weights;
  std::array<int16_t, kHidden> output_weights;
};

struct PictureParameters {
  int width = 0;  // multiples of 8
  int height = 0;
  int planes = 1;
  int chroma_shift_x = 0;
  int chroma_shift_y = 0;
  int bit_depth = 10;
  uint32_t tools = 0;
  int qp = 0;
  int chroma_qp_offset = 0;
  int qp_group_log2 = 0;  // 0: the picture has one QP
  int split_depth = 0;    // how many two- or three-way splits may follow each other
  std::vector<Reference> references;
  std::vector<const MotionRecord*> hints;  // motion suggested by other pictures
  Planes preview;                          // what a residual reference is added to
  const SignNetwork* sign_network = nullptr;

  bool uses(Tool tool) const { return (tools >> static_cast<int>(tool) & 1U) != 0; }
  int peak() const { return (1 << bit_depth) - 1; }
  int excess_bits() const { return bit_depth - 10; }
  int reference_count() const { return static_cast<int>(references.size()); }
  int hint_count() const { return static_cast<int>(hints.size()); }
  int plane_qp(int plane, int luma_qp) const {
    return std::clamp(luma_qp + (plane > 0 ? chroma_qp_offset : 0), 0, kMaxQp);
  }

  Rect in_plane(int plane, const Rect& luma) const {
    if (plane == 0) return luma;
    return {luma.x >> chroma_shift_x, luma.y >> chroma_shift_y, luma.width >> chroma_shift_x,
            luma.height >> chroma_shift_y};
  }

  Rect inside(Rect rect) const {
    rect.width = std::min(rect.width, width - rect.x);
    rect.height = std::min(rect.height, height - rect.y);
    return rect;
  }
};

// What later blocks and the deblocking filter need to know about 8x8 luma samples.
struct Cell {
  Motion motion;
  Mode mode = Mode::kIntra;
  bool skipped = false;
  bool is_guided = false;
  bool has_patches = false;
  uint8_t qp = 0;
  uint8_t width = 0;  // of the block
  uint8_t height = 0;
  uint8_t edges = 0;         // bit 0: the block's left edge is here; bit 1: its top edge
  uint8_t coded_planes = 0;  // bit p: chroma plane p has levels
};

// The same for 4x4 luma samples, about their transform block.
struct Unit {
  uint8_t direction = kPlanar;
  bool has_levels = false;
  uint8_t edges = 0;
  uint8_t width = 0;
  uint8_t height = 0;
};

template <class Value, int Step>
class Grid {
 public:
  Grid(int width, int height) : columns_(width / Step), values_(static_cast<size_t>(columns_) * (height / Step)) {}

  // By luma position.
  Value& at(int x, int y) { return values_[index(x, y)]; }
  const Value& at(int x, int y) const { return values_[index(x, y)]; }
  size_t index(int x, int y) const { return static_cast<size_t>(y >> log2_of(Step)) * columns_ + (x >> log2_of(Step)); }

 private:
  int columns_;
  std::vector<Value> values_;
};

struct PictureState : PictureParameters {
  PictureState(const PictureParameters& parameters, const Planes& reconstruction)
      : PictureParameters(parameters),
        picture(reconstruction),
        cells(width, height),
        units(width, height),
        decoded_units(width, height),
        last_qp(qp) {}

  Planes picture;
  Plane predicted_luma;  // for the learned loop filter; empty if that is not to run
  Grid<Cell, kCellSize> cells;
  Grid<Unit, kUnitSize> units;
  Grid<uint8_t, kUnitSize> decoded_units;
  int last_qp;
  std::array<int, 4> last_qp_group = {-1};  // where a QP was last sent

  bool is_decoded(int x, int y) const {
    return x >= 0 && y >= 0 && x < width && y < height && decoded_units.at(x, y) != 0;
  }
  const Cell* left_of(const Rect& rect) const { return rect.x > 0 ? &cells.at(rect.x - 1, rect.y) : nullptr; }
  const Cell* above(const Rect& rect) const { return rect.y > 0 ? &cells.at(rect.x, rect.y - 1) : nullptr; }

  // Blocks that touch the same QP groups share a QP.
  std::array<int, 4> qp_group(const Rect& rect) const {
    return {rect.x >> qp_group_log2, rect.y >> qp_group_log2, (rect.right() - 1) >> qp_group_log2,
            (rect.bottom() - 1) >> qp_group_log2};
  }

  bool may_send_qp(const Rect& rect) const { return qp_group_log2 > 0 && qp_group(rect) != last_qp_group; }

  void mark_decoded(const Rect& rect, bool decoded) {
    for (int y = rect.y; y < rect.bottom(); y += kUnitSize)
      std::fill_n(&decoded_units.at(rect.x, y), rect.width / kUnitSize, decoded ? 1 : 0);
  }

  bool is_hint_even(int hint, const Rect& rect) const {
    const MotionRecord& first = hints[hint][cells.index(rect.x, rect.y)];
    for (int y = rect.y; y < rect.bottom(); y += kCellSize) {
      const MotionRecord* row = &hints[hint][cells.index(rect.x, y)];
      if (std::count(row, row + rect.width / kCellSize, first) != rect.width / kCellSize) return false;
    }
    return true;
  }

  Motion hint_at(int hint, int x, int y) const {
    const MotionRecord& record = hints[hint][cells.index(x, y)];
    const auto part = [&](int slot) {
      return Motion::single(record.references[slot], Vector::shift(record.offsets[slot]));
    };
    const auto is_valid = [&](int slot) {
      return record.references[slot] >= 0 && record.references[slot] < reference_count();
    };
    if (!is_valid(0)) return {};
    return is_valid(1) ? Motion::pair(part(0), part(1)) : part(0);
  }
};

struct Node {
  Rect rect;
  int depth = 0;  // two- and three-way splits above it

  bool crosses_right(const PictureParameters& picture) const { return rect.right() > picture.width; }
  bool crosses_bottom(const PictureParameters& picture) const { return rect.bottom() > picture.height; }

  // A node that leaves the picture must be split in four, or in two along the picture's edge.
  bool allows(const PictureParameters& picture, Split split) const {
    if (split == Split::kFour) return depth == 0 && rect.width == rect.height && rect.width > kCellSize;
    const bool right = crosses_right(picture);
    const bool bottom = crosses_bottom(picture);
    if (right || bottom) return right != bottom && split == (right ? Split::kTwoColumns : Split::kTwoRows);
    if (split == Split::kNone) return true;
    if (depth >= picture.split_depth) return false;
    const int side = split == Split::kTwoRows || split == Split::kThreeRows ? rect.height : rect.width;
    if (split == Split::kTwoRows || split == Split::kTwoColumns) return side >= 2 * kCellSize;
    return side >= 4 * kCellSize && picture.uses(Tool::kThreeWay);
  }

  BoundedList<Node, 4> children(const PictureParameters& picture, Split split) const {
    const bool is_free = split == Split::kFour || crosses_right(picture) || crosses_bottom(picture);
    BoundedList<Node, 4> nodes;
    for (const Rect& part : parts_of(rect, split)) {
      if (part.x < picture.width && part.y < picture.height) nodes.push({part, is_free ? depth : depth + 1});
    }
    return nodes;
  }
};

// Intra blocks split their transform only to get below the smallest block size.
inline bool allows_transform_split(const PictureParameters& picture, const Block& block, Split transform_split) {
  if (transform_split == Split::kNone) return true;
  if (!picture.uses(Tool::kTransformSplit)) return false;
  if (!block.is_intra()) return true;
  const bool thin_rows = block.rect.height == kCellSize;
  const bool thin_columns = block.rect.width == kCellSize;
  return transform_split == Split::kFour ? thin_rows && thin_columns
                                         : (transform_split == Split::kTwoRows ? thin_rows : thin_columns);
}

}  // namespace mvpenc
