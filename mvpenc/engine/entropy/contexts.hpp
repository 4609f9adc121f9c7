// Every adaptive probability of the picture coder. Python hands them from picture to picture as 16-bit numbers.
// A new one also takes a line at the end of context_order.cpp.
#pragma once

#include <array>
#include <type_traits>

#include "entropy/adaptive_bit.hpp"
#include "entropy/mixer.hpp"
#include "picture/state.hpp"

namespace mvpenc {

template <size_t Count>
using Bits = std::array<AdaptiveBit, Count>;

constexpr int kAreaClasses = 7;  // 64 to 4096 samples

// A block's decision, predicted both from its neighbours and from its size.
template <size_t Count>
struct MixedFlag {
  Bits<Count> by_neighbours;
  Bits<kAreaClasses> by_area;
  Mixer<2> mixer;
};

// A signed number: zero or not, its length in unary, then its first digit.
struct NumberContexts {
  Bits<2> nonzero;
  Bits<8> length;
  Bits<4> first_digit;
};

constexpr int kUnaryLevels = 15;    // larger levels go on in an Exp-Golomb code
constexpr int kFrequencyBands = 5;  // by x + y
constexpr int kNearClasses = 6;     // by the sum of the five nearest coded levels
constexpr int kMagnitudeClasses = 13;
constexpr int kLevelStages = 4;  // over 1, over 2, over 3, and over the rest
constexpr int kSizeClasses = 3;

struct LevelContexts {
  std::array<std::array<Bits<9>, 4>, 2> last_x;   // by intra, side, bin
  std::array<std::array<Bits<9>, 12>, 2> last_y;  // by intra, side and class of x, bin

  // The first model of each group is also the encoder's estimate of the mix.
  std::array<std::array<std::array<Bits<kNearClasses>, kFrequencyBands>, 2>, kSizeClasses> nonzero;
  std::array<std::array<Bits<10>, 4>, 2> nonzero_by_far;
  std::array<std::array<std::array<Bits<9>, 3>, 2>, 2> nonzero_by_axis;
  std::array<std::array<Bits<8>, 6>, 2> nonzero_by_progress;
  std::array<Mixer<4>, kSizeClasses> nonzero_mixers;

  std::array<std::array<Bits<kMagnitudeClasses>, 2>, kLevelStages> larger;
  std::array<std::array<Bits<kMagnitudeClasses>, 2>, kLevelStages> larger_by_far;
  std::array<std::array<Bits<size_t{kFrequencyBands} * kSizeClasses>, 2>, kLevelStages> larger_by_band;
  std::array<Mixer<3>, kLevelStages> larger_mixers;

  std::array<Mixer<1>, 2> sign_trust;  // how far the network's odds are believed, by intra
};

struct Contexts {
  MixedFlag<18> split;
  MixedFlag<3> split_four;
  Bits<9> split_columns;
  Bits<4> split_three;

  MixedFlag<9> skip;
  MixedFlag<3> intra;
  MixedFlag<3> vector;
  std::array<MixedFlag<3>, 2> lrma;  // this and the next by whether the block is skipped
  std::array<MixedFlag<3>, 2> subblock_merge;
  std::array<MixedFlag<3>, 2> wedge;
  std::array<MixedFlag<3>, 2> mmvd;
  MixedFlag<6> guided;
  std::array<Bits<kMergeCandidates>, 5> candidate;  // skipped, merged, LRMA, and the two sides of a wedge
  Bits<kMaxHints> hint;
  AdaptiveBit mmvd_base;
  Bits<6> mmvd_distance;
  Bits<4> mmvd_direction;
  Bits<64> wedge_shape;
  AdaptiveBit lrma_weighting;

  MixedFlag<3> bi;
  MixedFlag<3> affine;
  std::array<std::array<Bits<kMaxReferences>, 2>, 3> reference;  // alone, first, second; by whether a neighbour uses it
  std::array<Bits<2>, 2> precision;

  Bits<2> predictor;
  std::array<NumberContexts, 4> difference;  // by whether the reference is at another time, and axis
  std::array<NumberContexts, 2> warp;

  MixedFlag<1> flat_wedge;
  NumberContexts wedge_step;
  MixedFlag<3> patches;
  Bits<kPatchKinds> patch_kind;
  Bits<kPatchKinds> blended;
  Bits<2> planar;
  Bits<3> probable;
  Bits<8> probable_index;
  Bits<16> other_direction;
  Bits<kChromaModes> chroma_mode;

  MixedFlag<1> has_residual;
  std::array<MixedFlag<1>, 2> splits_transform;
  std::array<Bits<4>, 2> transform_split;
  std::array<MixedFlag<3>, 2> chroma_coded;
  std::array<MixedFlag<12>, 2> luma_coded;
  std::array<std::array<Bits<kTypeChoices>, 3>, 2> type_choice;
  NumberContexts qp_difference;
  std::array<LevelContexts, 2> levels;  // luma, chroma
};

static_assert(std::is_trivially_copyable_v<Contexts> && alignof(Contexts) == 2);

}  // namespace mvpenc
