// Decides which stages of a block's search are worth their work, and keeps the records that its models are fitted to.
#pragma once

#include <array>
#include <limits>

#include "search/effort.hpp"

namespace mvpenc {

constexpr float kNoCost = std::numeric_limits<float>::max() / 4;

class Judge;

class StageGate {
 public:
  explicit StageGate(Judge& judge) : judge_(judge) {}

  // The best costs by SATD so far, which the inter search keeps up to date.
  struct Rough {
    float merged = 0;
    float second_merged = 0;
    float sent = 0;  // with a vector of its own; 0 before that is searched
    float best = 0;
  };

  Rough rough;
  float work = 0;  // of the tree so far; see YieldRecord

  void start_tree() {
    latest_ = {};
    work = 0;
  }

  // A block that costs more than `limit` is of no use to its tree.
  void start_block(float limit, bool is_repeat);

  // If so, the stage counts as done.
  bool admits(Stage stage);

  // While records are taken, some of what a model rejects is tried too, so that it can learn better.
  bool is_worth(Stage stage, const YieldFeatures& features, float least_yield);

  // Each priced way to code the block shows what would be left without the stages that it does not need.
  void note_trial(const Block& block, float cost);

  // `unrefined` is the best cost before other transforms were tried.
  void finish_block(float unrefined);

 private:
  void describe_block();

  Judge& judge_;
  float limit_ = kNoCost;
  bool is_repeat_ = false;
  bool is_described_ = false;
  YieldFeatures features_{};
  std::array<unsigned, 2> neighbours_{};  // this and the next have a bit for each stage that a block needs
  std::array<unsigned, 64> latest_{};     // by cell of the tree: the last block searched there
  std::array<float, kStages> costs_without_{};
  size_t first_record_ = 0;
  int64_t rejections_ = 0;
};

}  // namespace mvpenc
