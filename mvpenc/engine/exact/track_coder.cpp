#include "exact/track_coder.hpp"

#include <algorithm>
#include <optional>
#include <utility>

#include "entropy/range_coder.hpp"
#include "exact/block_motion.hpp"
#include "exact/bordered_plane.hpp"
#include "exact/hole_model.hpp"
#include "exact/level_model.hpp"

namespace mvpenc::exact {

class PlaneCoder {
 public:
  // `guide` is the plane coded just before this one if it has the same size, else null.
  PlaneCoder(const PlaneLayout& layout, const PlaneCoder* guide)
      : layout_(layout),
        guide_(guide),
        current_(layout),
        previous_(layout),
        motion_(layout.width, layout.height),
        level_model_(layout.levels) {}

  template <typename Coder, typename Index>
  void code(Coder& coder, Index* indices) {
    if (layout_.holes + layout_.levels == 1) {
      if constexpr (Coder::kDecodes) std::fill_n(indices, static_cast<size_t>(layout_.width) * layout_.height, 0);
      return;
    }
    std::swap(current_, previous_);
    if constexpr (!Coder::kDecodes) search_motion(indices);
    if (has_previous_) motion_.code(coder);
    has_previous_ = true;
    for (int y = 0; y < layout_.height; ++y) code_row(coder, y, indices + static_cast<ptrdiff_t>(y) * layout_.width);
    for (int y = layout_.height; y < layout_.height + kBorder; ++y) {
      std::copy_n(current_.levels.at(-kBorder, y - 1), current_.levels.stride(), current_.levels.at(-kBorder, y));
    }
  }

 private:
  static constexpr int kBorder = BorderedPlane<uint16_t>::kBorder;

  struct Picture {
    BorderedPlane<uint16_t> levels;  // a hole takes a neighbour's
    BorderedPlane<int16_t> misses;
    BorderedPlane<uint8_t> holes;

    explicit Picture(const PlaneLayout& layout)
        : levels(layout.width, layout.height),
          misses(layout.width, layout.height),
          holes(layout.width, layout.height) {}
  };

  void search_motion(const uint16_t* indices) {
    BorderedPlane<uint16_t> source(layout_.width, layout_.height);
    for (int y = 0; y < layout_.height; ++y) {
      std::copy_n(indices + static_cast<ptrdiff_t>(y) * layout_.width, layout_.width, source.at(0, y));
    }
    if (searched_) motion_.search(source, *searched_);
    searched_ = std::move(source);
  }

  [[nodiscard]] Surroundings surroundings(int x, int y, Shift vector) const {
    Surroundings around{};
    around.stride = current_.levels.stride();
    around.x = x;
    around.y = y;
    around.here = current_.levels.at(x, y);
    around.moved = previous_.levels.at(x + vector.x, y + vector.y);
    around.misses = current_.misses.at(x, y);
    around.earlier_misses = previous_.misses.at(x, y);
    if (guide_ != nullptr) {
      around.guide = guide_->current_.levels.at(x, y);
      around.guide_misses = guide_->current_.misses.at(x, y);
      around.second_guide_misses = (guide_->guide_ != nullptr ? guide_->guide_ : guide_)->current_.misses.at(x, y);
    }
    return around;
  }

  template <typename Coder, typename Index>
  void code_row(Coder& coder, int y, Index* indices) {
    const auto [width, height, hole_kinds, level_count] = layout_;
    const ptrdiff_t stride = current_.levels.stride();
    uint16_t* levels = current_.levels.at(0, y);
    int16_t* misses = current_.misses.at(0, y);
    uint8_t* holes = current_.holes.at(0, y);
    std::fill_n(levels - kBorder, kBorder, levels[-stride]);
    std::fill_n(holes - kBorder, kBorder, holes[-stride]);
    for (int left = 0; left < width; left += BlockMotion::kBlock) {
      const Shift vector = motion_.at(left, y);
      const uint8_t* moved_holes = previous_.holes.at(0, y + vector.y) + vector.x;
      const int end = std::min(left + BlockMotion::kBlock, width);
      for (Surroundings around = surroundings(left, y, vector); around.x < end; around.advance()) {
        const int x = around.x;
        int index = Coder::kDecodes ? 0 : indices[x];
        const bool hole =
            hole_kinds > 0 && hole_model_.code(coder, holes + x, moved_holes + x, stride, index < hole_kinds);
        CodedLevel coded{0, 0};
        if (hole) {
          const int above = y > 0 ? indices[x - width] : 0;
          index = hole_kinds == 1
                      ? 0
                      : std::min(hole_model_.code_kind(coder, above, holes[x - 1] != 0, index), hole_kinds - 1);
          coded.level = holes[x - stride] == 0 && holes[x - 1] != 0 ? levels[x - stride] : levels[x - 1];
        } else {
          if (level_count > 1) coded = level_model_.code(coder, around, index - hole_kinds);
          index = coded.level + hole_kinds;
        }
        holes[x] = hole;
        levels[x] = static_cast<uint16_t>(coded.level);
        misses[x] = static_cast<int16_t>(coded.miss);
        if constexpr (Coder::kDecodes) indices[x] = static_cast<uint16_t>(index);
      }
    }
    std::fill_n(levels + width, kBorder, levels[width - 1]);
    std::fill_n(holes + width, kBorder, holes[width - 1]);
  }

  PlaneLayout layout_;
  const PlaneCoder* guide_;
  Picture current_;
  Picture previous_;
  bool has_previous_ = false;
  BlockMotion motion_;
  HoleModel hole_model_;
  LevelModel level_model_;
  std::optional<BorderedPlane<uint16_t>> searched_;  // encoder only: the previous picture's indices
};

TrackCoder::TrackCoder(std::span<const PlaneLayout> layouts) : layouts_(layouts.begin(), layouts.end()) {
  for (size_t i = 0; i < layouts.size(); ++i) {
    const bool guided = i > 0 && layouts[i].width == layouts[i - 1].width && layouts[i].height == layouts[i - 1].height;
    planes_.push_back(std::make_unique<PlaneCoder>(layouts[i], guided ? planes_.back().get() : nullptr));
  }
}

TrackCoder::~TrackCoder() = default;

std::vector<uint8_t> TrackCoder::encode(std::span<const uint16_t* const> planes) {
  RangeEncoder encoder;
  for (size_t i = 0; i < planes_.size(); ++i) planes_[i]->code(encoder, planes[i]);
  return encoder.finish();
}

void TrackCoder::decode(std::span<const uint8_t> bytes, std::span<uint16_t* const> planes) {
  RangeDecoder decoder(bytes);
  for (size_t i = 0; i < planes_.size(); ++i) planes_[i]->code(decoder, planes[i]);
}

}  // namespace mvpenc::exact
