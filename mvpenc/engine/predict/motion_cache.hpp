// Motion-compensated cells of one coding tree, each computed once.
//
// A cell's prediction depends on its motion alone, so the encoder's trials of different splits and the templates of
// LRMA all share the same cells.
#pragma once

#include <array>
#include <cassert>
#include <memory>
#include <vector>

#include "predict/whole_block.hpp"

namespace mvpenc {

// Hands out values that stay where they are until `clear`.
template <class Value>
class Arena {
 public:
  Value& add() {
    if (used_ == chunks_.size() * kChunk)
      chunks_.push_back(std::make_unique_for_overwrite<std::array<Value, kChunk>>());
    const size_t index = used_++;
    return (*chunks_[index / kChunk])[index % kChunk];
  }

  void clear() { used_ = 0; }

 private:
  static constexpr size_t kChunk = 128;
  std::vector<std::unique_ptr<std::array<Value, kChunk>>> chunks_;
  size_t used_ = 0;
};

class MotionCache {
 public:
  static constexpr int kSide = kTreeSize / kCellSize + 1;  // one more cell above and to the left, for templates

  struct Prediction {
    alignas(32) CellSamples luma;
    std::array<CellSamples, 2>* chroma;
    Offset correction;  // what the symmetric search found
    int cost;           // the encoder's, or -1

    Window window() { return {luma.data(), kCellSize}; }
  };

  struct Entry {
    Motion motion;
    Entry* next;
    std::array<Entry*, 2> parts;
    std::array<uint16_t, kSide + 1> known;  // for each row of cells, a bit for each one that is computed
    std::array<Prediction*, size_t{kSide} * kSide> cells;
  };

  explicit MotionCache(const PictureParameters& picture) : picture_(picture) {}

  void start_tree(int x, int y);
  Entry& find(const Motion& motion);

  // Computes a rectangle's luma in one piece, where none of it is known and that is quicker than cell by cell.
  void prepare(Entry& entry, const Rect& rect) {
    if (std::min(rect.width, rect.height) >= kSearchSquare && is_blank(entry, rect)) predict_area(entry, rect);
  }

  // Whether none of the rectangle's cells is computed.
  bool is_blank(const Entry& entry, const Rect& rect) const {
    unsigned columns = 0;
    for (int y = rect.y; y < rect.bottom(); y += kCellSize) columns |= entry.known[(y - origin_y_) >> 3];
    return (columns >> ((rect.x - origin_x_) >> 3) & ((1U << (rect.width >> 3)) - 1)) == 0;
  }

  // (x, y) is the cell's luma position.
  Prediction& luma(Entry& entry, int x, int y) {
    if (Prediction* cell = known(entry, x, y)) return *cell;
    return predict_luma(entry, x, y);
  }

  // What the symmetric search finds in each square of a block.
  Corrections corrections(Entry& entry, const Rect& rect);

  Window samples(Entry& entry, int plane, int x, int y) {
    return plane == 0 ? luma(entry, x, y).window() : chroma(entry, plane, x, y);
  }

 private:
  Prediction* known(const Entry& entry, int x, int y) const {
    assert(is_on_grid(x, y, kCellSize) && is_within(x - origin_x_, 0, kTreeSize) &&
           is_within(y - origin_y_, 0, kTreeSize));
    const int row = (y - origin_y_) >> 3;
    const int column = (x - origin_x_) >> 3;
    return (entry.known[row] >> column & 1) != 0 ? entry.cells[row * kSide + column] : nullptr;
  }

  Entry& part(Entry& entry, int slot);
  Prediction& add_cell(Entry& entry, int x, int y, Offset correction);
  void predict_area(Entry& entry, const Rect& rect);
  Prediction& predict_luma(Entry& entry, int x, int y);
  Offset square_correction(Entry& entry, int x, int y);
  Window chroma(Entry& entry, int plane, int x, int y);
  void predict_chroma(int reference, Offset offset, int plane, int x, int y, Sample* out) const;
  void add_preview(int plane, int x, int y, Sample* cell) const;

  const PictureParameters& picture_;
  int origin_x_ = 0;
  int origin_y_ = 0;
  std::array<Entry*, 1024> buckets_{};
  Arena<Entry> entries_;
  Arena<Prediction> predictions_;
  Arena<std::array<CellSamples, 2>> chroma_;
};

}  // namespace mvpenc
