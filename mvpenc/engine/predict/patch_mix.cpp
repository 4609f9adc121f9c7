#include "predict/patch_mix.hpp"

#include <cassert>
#include <cstdlib>

#include "picture/shortlist.hpp"
#include "predict/template_gram.hpp"
#include "simd/weighted_sum.hpp"
#include "transform/transform.hpp"

namespace mvpenc {
namespace {

constexpr int kThickness = 4;  // of a template
constexpr int kReach = 32;     // of the search, up and to both sides; it goes half as far down
constexpr int kNear = 128;     // the distance at which a mismatch counts double

// The patches that overlap the block. Mixing them continues the picture sample by sample.
constexpr std::array<Offset, 10> kOverlaps = {
    {{-1, 0}, {0, -1}, {-1, -1}, {1, -1}, {-2, 0}, {0, -2}, {-2, -1}, {-1, -2}, {1, -2}, {2, -1}}};

int template_size(const Rect& rect) { return kThickness * (kThickness + rect.width + rect.height); }

// The L-shaped band above and to the left of a patch.
struct Band {
  alignas(32) std::array<Sample, size_t{kThickness} * (kThickness + 2 * kMaxPatchSide)> samples;

  void read(Window patch, const Rect& rect) {
    Sample* next = samples.data();
    for (int x = -kThickness; x < rect.width; x += 4, next += 16) store(next, Strip<4>{x, -kThickness}.read(patch));
    for (int y = 0; y < rect.height; y += 4, next += 16) store(next, Strip<4>{-kThickness, y}.read(patch));
  }
};

// Some samples of the three lines next to the block: few enough for their differences to sum within 16 bits.
class Probe {
 public:
  using Mismatches = UnsignedLanes;

  Probe(const PictureState& state, const Rect& rect) : here_(state.picture[0].at(rect)), excess_(state.excess_bits()) {
    const int sides = rect.width + rect.height;
    const int step = sides <= 16 ? 1 : (sides <= 32 ? 2 : 4);
    places_.push(-here_.stride - 1);
    for (int line = 1; line <= 3; ++line) {
      for (int x = line % step; x < rect.width; x += step) places_.push(x - line * here_.stride);
      for (int y = line % step; y < rect.height; y += step) places_.push(y * here_.stride - line);
    }
  }

  // Eq. 1 for the patch at `shift` and the fifteen to its right. Those that are not decoded may hold any bits.
  Mismatches at(Offset shift) const {
    const Sample* patch = here_.at(shift.x, shift.y).data;
    Mismatches sums{};
    for (const ptrdiff_t place : places_) {
      const auto others = load<Mismatches>(patch + place);
      const auto own = bits_as<Mismatches>(splat(here_.data[place]));
      sums += (greater(others, own) - lesser(others, own)) >> excess_;
    }
    return sums;
  }

 private:
  Window here_;
  int excess_;
  BoundedList<ptrdiff_t, 49> places_;
};

template <int Count>
Shortlist<Offset, Count> closest_patches(const PictureState& state, const Rect& rect) {
  const Probe probe(state, rect);
  Shortlist<Offset, Count> closest;
  int bar = 65535;  // the mismatch from which no patch gets on the list
  const int first = std::max(-kReach, kThickness - rect.x);
  int last = std::min(kReach - 1, state.width - rect.right());
  for (int y = std::max(-kReach, kThickness - rect.y); y <= kReach / 2; ++y) {
    // All that is above and to the left of a decoded sample is decoded too.
    while (last >= first && !state.is_decoded(rect.right() - 1 + last, rect.bottom() - 1 + y)) --last;
    for (int x = first; x <= last; x += 16) {
      const Probe::Mismatches mismatches = probe.at({x, y});
      const auto hopeful = bits_as<Quads>(mismatches <= static_cast<uint16_t>(bar));
      if ((hopeful[0] | hopeful[1] | hopeful[2] | hopeful[3]) == 0) continue;
      for (int i = 0; i < std::min(16, last - x + 1); ++i) {
        if (mismatches[i] > bar) continue;
        closest.offer({x + i, y}, static_cast<float>(mismatches[i] * (kNear + std::abs(x + i) + std::abs(y))));
        if (closest.full()) bar = std::min(bar, static_cast<int>(closest[Count - 1].cost) / kNear);
      }
    }
  }
  return closest;
}

}  // namespace

void PatchMix::search() {
  const Window here = state_.picture[0].at(rect_);
  const int size = template_size(rect_);
  Band target;
  target.read(here, rect_);
  target_mean_ = remove_mean(target.samples.data(), size);
  std::array<Band, kMatches> columns;
  for (const Priced<Offset>& each : closest_patches<kMatches>(state_, rect_)) {
    const Window patch = here.at(each.value.x, each.value.y);
    Band& column = columns[matches_.size()];
    column.read(patch, rect_);
    matches_.push({patch, remove_mean(column.samples.data(), size)});
  }
  const auto template_of = [&](int i) { return columns[i].samples.data(); };
  fill_gram(target.samples.data(), template_of, matches_.size(), size, gram_);
  searched_ = true;
}

// Each patch takes the brightness of the block's template.
void PatchMix::mix_matches(const LrmaWeights& weights, Window out) const {
  WeightedSum<kMatches> sum;
  int offset = target_mean_ * kWeightUnit;
  for (int i = 0; i < matches_.size(); ++i) {
    const int16_t weight = whole_weight(weights[i]);
    sum.add(matches_[i].patch, weight);
    offset -= weight * matches_[i].mean;
  }
  for_each_strip(rect_.width, rect_.height, [&](auto strip) {
    strip.write(out, clip(sum.at([&](Window patch) { return strip.read(patch); }, offset), 0, state_.peak()));
  });
}

void PatchMix::extrapolate(Window out) const {
  constexpr int kMargin = kThickness + 2;
  constexpr int kStride = kMargin + kMaxPatchSide + 2;
  std::array<Sample, size_t{kStride} * (kMargin + kMaxPatchSide)> samples;
  const Window area = Window{samples.data(), kStride}.at(kMargin, kMargin);
  const Window here = state_.picture[0].at(rect_);
  const auto repeat_last = [&](int y, int end) { std::fill_n(area.row(y) + end, 2, area.row(y)[end - 1]); };
  const bool sees_right = state_.is_decoded(rect_.right(), rect_.y - 1);
  for (int y = -kMargin; y < rect_.height; ++y) {
    const int end = y < 0 ? rect_.width + (sees_right ? 2 : 0) : 0;
    std::copy(here.row(y) - kMargin, here.row(y) + end, area.row(y) - kMargin);
    if (end <= rect_.width) repeat_last(y, end);
  }

  Band target;
  target.read(area, rect_);
  std::array<Band, kOverlaps.size()> columns;
  for (size_t i = 0; i < kOverlaps.size(); ++i) columns[i].read(area.at(kOverlaps[i].x, kOverlaps[i].y), rect_);
  LrmaGram gram;
  const auto template_of = [&](int i) { return columns[i].samples.data(); };
  fill_gram(target.samples.data(), template_of, kOverlaps.size(), template_size(rect_), gram);
  const double step = sample_step(state_.qp, state_.bit_depth);
  const LrmaWeights weights = regularised_weights(gram, 0.01, template_size(rect_) * 0.001 * step * step);
  std::array<int, kOverlaps.size()> whole = {kWeightUnit};
  for (size_t i = 1; i < whole.size(); ++i) whole[0] -= whole[i] = whole_weight(weights[i]);

  for (int y = 0; y < rect_.height; ++y) {
    for (int x = 0; x < rect_.width; ++x) {
      int sum = kWeightUnit / 2;
      for (size_t i = 0; i < whole.size(); ++i) sum += whole[i] * area.row(y + kOverlaps[i].y)[x + kOverlaps[i].x];
      area.row(y)[x] = static_cast<Sample>(std::clamp(sum >> kWeightBits, 0, state_.peak()));
    }
    repeat_last(y, rect_.width);
  }
  copy_block(area, out, rect_.width, rect_.height);
}

void PatchMix::predict(Patches kind, Window out) {
  assert(kind != Patches::kNone && allows_patches(state_, rect_) && is_on_grid(rect_.x, rect_.y, kCellSize));
  if (kind == Patches::kOverlapping) return extrapolate(out);
  if (!searched_) search();
  LrmaWeights weights{};
  if (kind != Patches::kMatched) {
    weights[kind == Patches::kClosest ? 0 : 1] = 1;
  } else if (matches_.size() > 0) {
    const double step = sample_step(state_.qp, state_.bit_depth);
    weights = regularised_weights(gram_, 0.15, template_size(rect_) * 0.003 * step * step);
  }
  mix_matches(weights, out);
}

void blend_into(Window directional, Window mix, const Rect& rect) {
  for_each_strip(rect.width, rect.height,
                 [&](auto strip) { strip.write(mix, (strip.read(mix) + strip.read(directional) + 1) >> 1); });
}

}  // namespace mvpenc
