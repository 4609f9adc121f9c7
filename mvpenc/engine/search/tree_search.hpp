// The encoder's choice of how to split a coding tree.
#pragma once

#include <array>
#include <bitset>
#include <vector>

#include "search/inter_search.hpp"

namespace mvpenc {

// One node of the chosen tree, in coding order.
struct Step {
  struct KeptLevels {
    int last = -1;
    int type_choice = 0;
    ptrdiff_t start = 0;  // in the search's store
  };

  Split split = Split::kNone;
  Block block;
  std::array<KeptLevels, 6> levels{};  // of each transform block
};

class TreeSearch {
 public:
  TreeSearch(PictureState& state, Contexts& contexts, MotionCache& cache, const SearchInput& input)
      : judge_(state, contexts, cache, input), state_(state) {}

  // Leaves the tree's area marked as not decoded.
  const std::vector<Step>& plan(const Node& root);

  // Reconstructs a chosen block for good, by the decoder's path. Keeps the coded transform blocks' predictions.
  Block realise(const Step& step, Residual& residual, std::array<BlockBuffer, 3>& predictions);

 private:
  // The samples and notes of an area, kept while other splits of it are tried.
  struct Snapshot {
    std::array<BlockBuffer, 3> samples;
    std::array<Cell, 64> cells;
    std::array<Unit, 256> units;

    void exchange(PictureState& state, const Rect& rect, bool save);
  };

  float search_node(const Node& node, float limit, int level);
  float search_split(const Node& node, Split split, float limit, int level);
  float search_block(const Rect& rect, float limit, bool may_split);
  void search_modes(const Rect& rect, float limit);
  bool is_in_place(const Step& step);

  Judge judge_;
  PictureState& state_;
  std::vector<Step> steps_;
  std::vector<int16_t> level_store_;  // of every block that the tree has tried
  FoundVectors found_{};
  int64_t searched_blocks_ = 0;  // those that no quick skip has settled
  std::bitset<1024> has_findings_;
  std::array<Findings, 1024> findings_;  // by position and size
  std::array<Snapshot, 8> snapshots_;    // by level
};

}  // namespace mvpenc
