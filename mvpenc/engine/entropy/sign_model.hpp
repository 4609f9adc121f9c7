// The odds of each level's sign. A residual seldom leaves a seam at its transform block's upper and left edges, so the
// step between the prediction and the decoded samples there tells of the signs. A small fitted network weighs the
// evidence.
#pragma once

#include <array>

#include "picture/reconstruct.hpp"

namespace mvpenc {

// A sign that was coded, for fitting the network.
struct SignRecord {
  SignNetwork::Features features;
  int16_t is_as_expected;
};

// In 1/256: the log odds that the sign is the expected one.
int sign_log_odds(const SignNetwork& network, const SignNetwork::Features& features);

// Goes through a transform block's signs, from the largest level to the smallest. No sign is looked at before `settle`
// gives it.
class SignEvidence {
 public:
  SignEvidence(const PictureState& state, const Block& block, const TransformBlock& transform, Window prediction,
               const Residual& residual);

  bool is_done() const { return next_ == order_.size(); }
  int scan_position() const { return order_[next_] & kPositionMask; }

  // Describes the next sign, and returns whether it is expected to be negative.
  bool describe(SignNetwork::Features& features) const;
  void settle(bool is_negative);

 private:
  static constexpr int kPositionMask = kMaxCoded * kMaxCoded - 1;
  static constexpr int kStride = kMaxCoded + 4;

  // One frequency along an edge. All are in units of half the distance between levels.
  struct Wave {
    double gap;                   // from the prediction's first line to the decoded line beside it
    double outer;                 // the decoded picture's slope away from the edge
    double inner;                 // the prediction's
    std::array<double, 2> known;  // what the settled levels add on the first line, and half a sample before it
    std::array<double, 2> open;   // the energy that the others add there
  };

  struct Edge {
    bool exists;
    double noise;
    std::array<Wave, kMaxCoded> waves;
    std::array<std::array<double, 2>, kMaxCoded> reach;  // of each basis function across the edge, as in `known`
  };

  // The sum of products of V's signs and U's levels, and each one's energy.
  struct Likeness {
    double product = 0;
    double own = 0;
    double other = 0;
  };

  void measure_edge(int side, const TransformBlock& transform, Window decoded, Window prediction, TransformTypes types,
                    int bit_depth);
  void order_levels(const Levels& levels, bool trellis);
  int size_of_next() const { return order_[next_] >> 10; }
  double other_chroma_level() const;
  int settled(int x, int y) const { return settled_[(y + 2) * kStride + x + 2]; }

  TransformShape shape_;
  double unit_;
  SignNetwork::Features constants_{};
  std::array<Edge, 2> edges_;                      // upper, left
  BoundedList<int, kMaxCoded * kMaxCoded> order_;  // size * 1024 + scan position
  int next_ = 0;
  std::array<int16_t, size_t{kStride} * kStride> settled_;
  const Levels* other_chroma_ = nullptr;
  Likeness likeness_;
};

}  // namespace mvpenc
