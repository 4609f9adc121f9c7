// Block matching: the search for vectors worth sending.
#pragma once

#include <array>

#include "picture/shortlist.hpp"
#include "search/judge.hpp"

namespace mvpenc {

// The best vector so far for each cell of a tree and each reference. Smaller blocks start from it.
struct FoundVector {
  Offset offset;
  bool is_set = false;
};
using FoundVectors = std::array<std::array<FoundVector, kMaxReferences>, 64>;

class MotionSearch {
 public:
  MotionSearch(Judge& judge, FoundVectors& found);

  // The best single, paired and affine motion, each as a block with its rough cost.
  Shortlist<Block, 4> search(float rough_limit);

  // The cheapest way to send this motion, or the nearest that can be sent.
  Priced<Block> express(const Motion& motion, int precision);

 private:
  struct Predictors {
    std::array<Vector, 2> vectors;
    std::array<Offset, 2> centres;
  };

  const Predictors& predictors(int reference);
  void note(int reference, Offset offset);
  float vector_cost(int reference, Offset offset);
  float motion_cost(const Motion& motion);
  Priced<Offset> search_whole_samples(int reference, bool wide);
  Priced<Motion> search_single(int reference, Offset whole);
  void refine(Priced<Motion>& best, int slot, int step);
  Shortlist<Motion, kMaxReferences> search_singles();
  Priced<Motion> search_pair(const Shortlist<Motion, kMaxReferences>& singles);
  Motion fit_affine(Motion motion, int slot);
  Priced<Block> search_affine(const Motion& start);
  Priced<Block> best_precision(const Motion& motion);

  Judge& judge_;
  FoundVectors& found_;
  std::array<Predictors, kMaxReferences> predictors_;
  unsigned has_predictors_ = 0;
};

}  // namespace mvpenc
