#include "predict/intra.hpp"

#include <algorithm>
#include <cassert>
#include <cstdlib>

#include "predict/line_fit.hpp"
#include "series.hpp"
#include "simd/matrix.hpp"

namespace mvpenc {
namespace {

// The slope of each direction in 1/32 sample per row, from the axis outwards. These are H.266's angles.
constexpr std::array<int, 31> kSlopes = {0,  1,  2,  3,  4,  6,  8,  10, 12, 14,  16,  18,  20,  23,  26, 29,
                                         32, 35, 39, 45, 51, 57, 64, 73, 86, 102, 128, 171, 256, 341, 512};

using PhaseTaps = std::array<std::array<int16_t, 4>, 32>;

// Keys' cubic with a = -1/2, in 1/64.
constexpr PhaseTaps kSharpTaps = [] {
  PhaseTaps taps{};
  for (int phase = 0; phase < 32; ++phase) {
    const double t = phase / 32.0;
    const int before = nearest(-32 * t * (1 - t) * (1 - t));
    const int after = nearest(-32 * t * t * (1 - t));
    const int next = nearest(32 * t * (1 + 4 * t - 3 * t * t));
    taps[phase] = {static_cast<int16_t>(before), static_cast<int16_t>(64 - before - next - after),
                   static_cast<int16_t>(next), static_cast<int16_t>(after)};
  }
  return taps;
}();

// Linear interpolation of the border after a [1 2 1] filter.
constexpr PhaseTaps kSoftTaps = [] {
  PhaseTaps taps{};
  for (int phase = 0; phase < 32; ++phase) {
    const auto half = static_cast<int16_t>(phase / 2);
    taps[phase] = {static_cast<int16_t>(16 - half), static_cast<int16_t>(32 - half), static_cast<int16_t>(16 + half),
                   half};
  }
  return taps;
}();

// How much of the border shows through, in 1/64, at each distance from it.
int border_weight(int distance, int reach) { return 32 >> std::min((2 * distance) >> reach, 6); }

int turned_by(int direction, int steps) { return 2 + (direction - 2 + steps + 64) % 64; }

}  // namespace

ProbableDirections probable_directions(const PictureState& state, const Block& block, int index) {
  const auto transforms = parts_of(block.rect, block.transform_split);
  const Rect& rect = transforms[index];
  const auto direction_at = [&](int x, int y) -> int {
    if (x < 0 || y < 0) return kPlanar;
    if (x < block.rect.x || y < block.rect.y) return state.units.at(x, y).direction;
    return block.directions[block.transform_split == Split::kFour
                                ? (x >= block.rect.centre_x()) + 2 * (y >= block.rect.centre_y())
                                : 0];
  };
  const int left = direction_at(rect.x - 1, rect.bottom() - 1);
  const int above = direction_at(rect.right() - 1, rect.y - 1);
  ProbableDirections probable;
  probable.evidence = (left > kFlat) + (above > kFlat);
  const auto add = [&](int direction) {
    const auto value = static_cast<uint8_t>(direction);
    if (direction != kPlanar && !probable.full() && !probable.contains(value)) probable.push(value);
  };
  for (const int direction : {left, above, direction_at(rect.x - 1, rect.y), direction_at(rect.x, rect.y - 1)}) {
    if (direction > kFlat) add(direction);
  }
  const int seen = probable.size();
  add(kFlat);
  for (const int steps : {1, 2}) {
    for (int i = 0; i < seen; ++i) {
      add(turned_by(probable[i], -steps));
      add(turned_by(probable[i], steps));
    }
  }
  for (const int direction : {kVertical, kHorizontal, kVertical - 4, kVertical + 4, kDiagonal, kIntraModes - 1})
    add(direction);
  return probable;
}

IntraPredictor::IntraPredictor(const PictureState& state, int plane, const Rect& rect)
    : width_(rect.width),
      height_(rect.height),
      peak_(state.peak()),
      filters_(state.uses(Tool::kSmoothIntra)),
      smooths_(filters_ && plane == 0 && rect.area() > 32) {
  assert(is_transform_side(width_) && is_transform_side(height_) && is_on_grid(rect.x, rect.y, kUnitSize));
  const int shift_x = plane > 0 ? state.chroma_shift_x : 0;
  const int shift_y = plane > 0 ? state.chroma_shift_y : 0;
  const Window here = state.picture[plane].at(rect);
  const auto is_decoded = [&](int x, int y) {
    return state.is_decoded((rect.x + x) * (1 << shift_x), (rect.y + y) * (1 << shift_y));
  };
  int above_count = rect.y > 0 ? width_ : 0;
  int left_count = rect.x > 0 ? height_ : 0;
  while (above_count < 2 * width_ && is_decoded(above_count, -1)) above_count += kUnitSize;
  while (left_count < 2 * height_ && is_decoded(-1, left_count)) left_count += kUnitSize;

  Sample* above = &plain_.above[kCorner];
  Sample* left = &plain_.left[kCorner];
  if (above_count > 0) std::copy_n(here.row(-1), above_count, above + 1);
  for (int y = 0; y < left_count; ++y) left[y + 1] = here.row(y)[-1];
  if (above_count > 0 && left_count > 0) {
    above[0] = here.row(-1)[-1];
  } else {
    above[0] = above_count > 0 ? above[1] : (left_count > 0 ? left[1] : static_cast<Sample>((peak_ + 1) / 2));
  }
  left[0] = above[0];
  std::fill(above + above_count + 1, above + 2 * width_ + 40, above[above_count]);
  std::fill(left + left_count + 1, left + 2 * height_ + 40, left[left_count]);
  if (!smooths_) return;

  const auto smooth = [&](const Sample* from, Sample* to, int length) {
    to[0] = static_cast<Sample>((left[1] + 2 * above[0] + above[1] + 2) >> 2);
    for (int i = 1; i < 2 * length + 20; i += 16)
      store(to + i, (load(from + i - 1) + 2 * load(from + i) + load(from + i + 1) + 2) >> 2);
  };
  smooth(above, &smoothed_.above[kCorner], width_);
  smooth(left, &smoothed_.left[kCorner], height_);
}

void IntraPredictor::predict(int direction, Window out) const {
  BlockBuffer buffer;
  if (predict_unturned(direction, buffer.window())) {
    transpose(buffer.window(), out, height_, width_);
  } else {
    copy_block(buffer.window(), out, width_, height_);
  }
}

bool IntraPredictor::predict_unturned(int direction, Window out) const {
  assert(is_within(direction, 0, kIntraModes - 1));
  if (direction <= kFlat) {
    predict_smooth(direction, out);
    return false;
  }
  // In an oblong block, the directions that would come from beyond the short side come from the opposite way instead.
  constexpr std::array<int, 5> kReplaced = {0, 6, 10, 12, 14};
  const int replaced = kReplaced[std::abs(log2_of(width_) - log2_of(height_))];
  bool turned = direction < kDiagonal;
  int steepness = turned ? kHorizontal - direction : direction - kVertical;
  if (steepness > 16 - replaced && turned == (width_ > height_)) {
    turned = !turned;
    steepness = 33 - steepness;
  }
  predict_along(steepness, turned, out);
  return turned;
}

void IntraPredictor::predict_smooth(int direction, Window out) const {
  const Border& border = direction == kPlanar && smooths_ ? smoothed_ : plain_;
  const Sample* above = &border.above[kCorner + 1];
  const Sample* left = &border.left[kCorner + 1];
  const int log2_area = log2_of(width_ * height_);
  int sum = 0;
  for (int x = 0; width_ >= height_ && x < width_; ++x) sum += above[x];
  for (int y = 0; height_ >= width_ && y < height_; ++y) sum += left[y];
  const int count = width_ == height_ ? 2 * width_ : std::max(width_, height_);
  const Sums mean = Sums{} + (sum + count / 2) / count;
  const int reach = (log2_area - 2) >> 2;

  for (int x = 0; x < width_; x += 8) {
    const Sums column = Sums{0, 1, 2, 3, 4, 5, 6, 7} + x;
    Sums top;
    Sums from_left;
    for (int i = 0; i < 8; ++i) {
      top[i] = above[x + i];
      from_left[i] = filters_ ? border_weight(x + i, reach) : 0;
    }
    for (int y = 0; y < height_; ++y) {
      Sums value = mean;
      if (direction == kPlanar) {
        const Sums down = (height_ - 1 - y) * top + (y + 1) * left[height_];
        const Sums across = (column + 1) * (above[width_] - left[y]) + width_ * left[y];
        value = round_shift((down << log2_of(width_)) + (across << log2_of(height_)), log2_area + 1);
      }
      const int from_above = filters_ ? border_weight(y, reach) : 0;
      value += round_shift(from_left * (left[y] - value) + from_above * (top - value), 6);
      const auto packed = bits_as<Quads>(pack(value, value));
      store(out.row(y) + x, packed[0]);
      store(out.row(y) + x + 4, packed[2]);
    }
  }
}

// Predicts downwards from the main side. For a turned direction the block and its sides are transposed first.
void IntraPredictor::predict_along(int steepness, bool turned, Window out) const {
  const int width = turned ? height_ : width_;
  const int height = turned ? width_ : height_;
  const int slope = steepness < 0 ? -kSlopes[-steepness] : kSlopes[steepness];
  constexpr std::array<int, 5> kSharpUpTo = {24, 14, 2, 0, 0};  // by size
  const bool soft = smooths_ && std::abs(steepness) > kSharpUpTo[log2_of(width * height) / 2 - 2];
  const bool whole = slope % 32 == 0;
  Border& border = soft && whole ? smoothed_ : plain_;
  Sample* main = &(turned ? border.left : border.above)[kCorner];
  const Sample* side = &(turned ? border.above : border.left)[kCorner];
  const int inverse = slope == 0 ? 0 : (512 * 32 + std::abs(slope) / 2) / std::abs(slope);
  for (int i = 1; i <= -((height * slope) >> 5); ++i) main[-i] = side[std::min((i * inverse + 256) >> 9, height)];

  const PhaseTaps& filter = soft ? kSoftTaps : kSharpTaps;
  for (int y = 0; y < height; ++y) {
    const int position = (y + 1) * slope;
    const Sample* from = main + (position >> 5);
    const int16_t* taps = filter[position & 31].data();
    for (int x = 0; x < width; x += 16) {
      if (whole) {
        store(out.row(y) + x, load(from + x + 1));
        continue;
      }
      const auto half = [&](const Sample* first) {
        return round_shift(
            multiply_pairs(load(first), splat_pair(taps)) + multiply_pairs(load(first + 2), splat_pair(taps + 2)), 6);
      };
      store(out.row(y) + x, clip(weave(half(from + x), half(from + x + 1)), 0, peak_));
    }
  }
  if (!filters_ || slope < 0) return;

  // Near the other side, blend in the sample that the direction meets there, or for the axis, that side's gradient.
  const int reach =
      slope == 0 ? (log2_of(width * height) - 2) >> 2 : std::min(2, log2_of(height) - log2_of(3 * inverse - 2) + 8);
  if (reach < 0) return;
  for (int x = 0; x < std::min(3 << reach, width); ++x) {
    const int weight = border_weight(x, reach);
    const Sample* met = side + 1 + ((256 + (x + 1) * inverse) >> 9);
    for (int y = 0; y < height; ++y) {
      Sample& value = out.row(y)[x];
      const int change = (weight * (met[y] - (slope == 0 ? side[0] : value)) + 32) >> 6;
      value = static_cast<Sample>(std::clamp(value + change, 0, peak_));
    }
  }
}

namespace {

// Chroma as a linear function of luma, fitted to two rows above and two columns to the left.
void predict_from_luma(const PictureState& state, int plane, const Rect& rect, Window out) {
  const int step_x = state.chroma_shift_x;
  const int step_y = state.chroma_shift_y;
  const auto luma_at = [&](int x, int y) {
    const Window luma = state.picture[0].at((rect.x + x) << step_x, (rect.y + y) << step_y);
    return (luma.data[0] + luma.data[step_x] + luma.row(step_y)[0] + luma.row(step_y)[step_x] + 2) >> 2;
  };
  const Window chroma = state.picture[plane].at(rect);
  LineFit fit;
  for (int distance = 1; distance <= 2; ++distance) {
    for (int x = 0; rect.y > 0 && x < rect.width; ++x) fit.add(luma_at(x, -distance), chroma.row(-distance)[x]);
    for (int y = 0; rect.x > 0 && y < rect.height; ++y) fit.add(luma_at(-distance, y), chroma.row(y)[-distance]);
  }
  const Line line =
      fit.count > 0 ? fit.solve(0, 16 << 2 * state.excess_bits(), 0) : Line{0, (state.peak() + 1) / 2 * Line::kUnit};
  for (int y = 0; y < rect.height; ++y) {
    for (int x = 0; x < rect.width; ++x)
      out.row(y)[x] = static_cast<Sample>(std::clamp(line.at(luma_at(x, y)), 0, state.peak()));
  }
}

}  // namespace

void predict_chroma(const PictureState& state, const Block& block, int plane, Window out) {
  const Rect rect = state.in_plane(plane, block.rect);
  if (block.chroma_mode == ChromaMode::kFromLuma && state.uses(Tool::kChromaFromLuma)) {
    predict_from_luma(state, plane, rect, out);
    return;
  }
  const std::array<int, kChromaModes> directions = {block.directions[0], kFlat, kPlanar, kHorizontal, kVertical};
  IntraPredictor(state, plane, rect).predict(directions[static_cast<int>(block.chroma_mode)], out);
}

}  // namespace mvpenc
