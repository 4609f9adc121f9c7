// The coding tree, and everything that the stream says about one block.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "picture/bounded_list.hpp"
#include "picture/motion.hpp"
#include "picture/plane.hpp"

namespace mvpenc {

// "Rows" puts the parts one above the other. Three parts are a quarter, a half and a quarter.
enum class Split : uint8_t { kNone, kFour, kTwoRows, kTwoColumns, kThreeRows, kThreeColumns };

inline BoundedList<Rect, 4> parts_of(const Rect& rect, Split split) {
  BoundedList<Rect, 4> parts;
  const auto cut = [&](int x, int y, int width, int height) {  // in quarters of the rectangle
    parts.push(
        {rect.x + x * rect.width / 4, rect.y + y * rect.height / 4, width * rect.width / 4, height * rect.height / 4});
  };
  switch (split) {
    case Split::kNone:
      parts.push(rect);
      break;
    case Split::kFour:
      for (int i = 0; i < 4; ++i) cut(i % 2 * 2, i / 2 * 2, 2, 2);
      break;
    case Split::kTwoRows:
      for (int i = 0; i < 2; ++i) cut(0, 2 * i, 4, 2);
      break;
    case Split::kTwoColumns:
      for (int i = 0; i < 2; ++i) cut(2 * i, 0, 2, 4);
      break;
    case Split::kThreeRows:
      for (int i = 0; i < 3; ++i) cut(0, i + i / 2, 4, 1 + i % 2);
      break;
    case Split::kThreeColumns:
      for (int i = 0; i < 3; ++i) cut(i + i / 2, 0, 1 + i % 2, 4);
      break;
  }
  return parts;
}

enum class Mode : uint8_t {
  kIntra,
  kVector,         // block matching with a sent vector
  kMerge,          // block matching with a neighbour's or a hint's motion
  kMmvd,           // merge with a vector difference: a merge candidate, moved a little
  kSubblockMerge,  // each cell takes its own motion from a hint
  kWedge,          // two merge candidates, either side of a line
  kLrma,           // a mix of the blocks whose templates match best
};

constexpr int kPlanar = 0;
constexpr int kFlat = 1;
constexpr int kHorizontal = 18;
constexpr int kDiagonal = 34;
constexpr int kVertical = 50;
constexpr int kIntraModes = 67;

enum class ChromaMode : uint8_t { kAsLuma, kFromLuma, kPlanarMode, kHorizontalMode, kVerticalMode };
constexpr int kChromaModes = 5;

// Which decoded patches of the picture an intra block mixes.
enum class Patches : uint8_t { kNone, kMatched, kOverlapping, kClosest, kSecondClosest };
constexpr int kPatchKinds = 4;

// How a kLrma block weighs its candidates. kLowRank is the LRMA paper's way.
enum class Weighting : uint8_t { kRegularised, kLowRank };

constexpr int kMergeCandidates = 10;
constexpr int kMmvdBases = 2;
constexpr int kMmvdOffsets = 24;  // 4 directions x 6 distances
constexpr int kWedgeCandidates = 6;
constexpr int kWedgeShapes = 56;
constexpr int kTypeChoices = 6;
constexpr std::array<int, 3> kVectorSteps = {4, 16, 64};  // by precision, in 1/16 sample

// How a sent vector differs from its predictor.
struct VectorDifference {
  int predictor = 0;
  Offset steps;
  std::array<int, 4> warp{};  // zoom, rotation, stretch and shear, in steps
};

struct Block {
  Rect rect;
  Mode mode = Mode::kIntra;
  bool has_residual = true;
  Split transform_split = Split::kNone;  // of luma; in an intra block, each part has its own direction
  int qp = 0;

  std::array<uint8_t, 4> directions{};
  ChromaMode chroma_mode = ChromaMode::kAsLuma;
  Patches patches = Patches::kNone;
  bool is_blended = false;     // the patches are averaged with a direction
  bool is_flat_wedge = false;  // two flat values either side of a line, instead of a direction
  std::array<int, 2> wedge_steps{};

  uint8_t candidate = 0;         // in the merge list
  uint8_t second_candidate = 0;  // of a kWedge block
  uint8_t wedge_shape = 0;       // of a kWedge block, or of a flat wedge
  uint8_t hint = 0;              // of a kSubblockMerge block
  uint8_t mmvd_offset = 0;       // 4 * distance + direction
  Weighting weighting = Weighting::kRegularised;
  bool is_guided = false;  // a sent vector leads an LRMA mix

  bool affine = false;
  int precision = 0;
  std::array<VectorDifference, 2> differences{};

  Motion motion;  // the stream gives the references of a kVector block; the rest is derived
  Motion second_motion;

  bool is_intra() const { return mode == Mode::kIntra; }
  bool sends_vector() const { return mode == Mode::kVector; }
  bool is_skipped() const { return !has_residual && !is_intra() && !sends_vector(); }
};

constexpr int kMaxCoded = 32;  // a transform keeps at most this many frequencies each way

// The quantised coefficients of one transform block.
struct Levels {
  int last = -1;                                              // scan position of the last level that is not zero, or -1
  int type_choice = 0;                                        // luma only
  std::array<int16_t, size_t{kMaxCoded} * kMaxCoded> values;  // in scan order, up to `last`

  bool is_coded() const { return last >= 0; }

  // A copy that leaves out the unused levels.
  void assign(const Levels& other) {
    last = other.last;
    type_choice = other.type_choice;
    std::copy_n(other.values.begin(), last + 1, values.begin());
  }
};

// The levels of a block's luma transforms, then of its two chroma planes.
struct Residual {
  std::array<Levels, 6> transforms;

  Levels& of(int plane, int index) { return transforms[plane == 0 ? index : 3 + plane]; }
  const Levels& of(int plane, int index) const { return transforms[plane == 0 ? index : 3 + plane]; }

  void clear() {
    for (Levels& levels : transforms) {
      levels.last = -1;
      levels.type_choice = 0;
    }
  }

  bool is_coded() const {
    return std::any_of(transforms.begin(), transforms.end(), [](const Levels& levels) { return levels.is_coded(); });
  }
};

}  // namespace mvpenc
