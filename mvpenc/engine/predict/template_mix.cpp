#include "predict/template_mix.hpp"

#include <algorithm>
#include <cassert>
#include <cstdlib>

#include "predict/template_gram.hpp"
#include "simd/distortion.hpp"
#include "simd/weighted_sum.hpp"
#include "transform/transform.hpp"

namespace mvpenc {
namespace {

constexpr int kMixed = 7;  // the most candidates in a mix
constexpr double kRidge = 0.04;

}  // namespace

TemplateMix::TemplateMix(const PictureState& state, MotionCache& cache, const Rect& rect)
    : state_(state),
      cache_(cache),
      rect_(rect),
      size_(((rect.y > 0 ? rect.width : 0) + (rect.x > 0 ? rect.height : 0)) / kCellSize * Template::kPerCell),
      target_mean_(gather([&](int x, int y) { return state.picture[0].at(x, y); }, target_)) {}

// Reads a template from the cells that `source` gives, takes its mean out and returns that.
template <class Source>
int TemplateMix::gather(Source source, Template& out) const {
  assert(is_on_grid(rect_.x, rect_.y, kCellSize) && is_on_grid(rect_.width, rect_.height, kCellSize));
  assert(is_within(size_, Template::kPerCell, std::ssize(out.samples)));
  Sample* next = out.samples.data();
  const auto add = [&](Lanes first, Lanes second) {
    store(next, first);
    store(next + 16, second);
    next += Template::kPerCell;
  };
  for (int x = rect_.x; rect_.y > 0 && x < rect_.right(); x += kCellSize) {
    const Window cell = source(x, rect_.y - kCellSize);
    add(Strip<8>{0, 4}.read(cell), Strip<8>{0, 6}.read(cell));
  }
  for (int y = rect_.y; rect_.x > 0 && y < rect_.bottom(); y += kCellSize) {
    const Window cell = source(rect_.x - kCellSize, y);
    add(Strip<4>{4, 0}.read(cell), Strip<4>{4, 4}.read(cell));
  }
  return remove_mean(out.samples.data(), size_);
}

// A candidate's mismatch is eq. 1, in which a difference of brightness counts for an eighth.
void TemplateMix::try_motion(const Motion& motion) {
  MotionCache::Entry& source = cache_.find(motion);
  if (std::any_of(candidates_.begin(), candidates_.end(),
                  [&](const Candidate& known) { return known.source == &source; }))
    return;
  Template& samples = templates_[candidates_.size()];
  const int mean = gather([&](int x, int y) { return cache_.luma(source, x, y).window(); }, samples);
  const int mismatch = sad({samples.samples.data(), 0}, {target_.samples.data(), 0}, size_, 1) +
                       size_ / 8 * std::abs(mean - target_mean_);
  candidates_.push({&source, mismatch, mean, candidates_.size()});
}

void TemplateMix::choose_candidates(const MergeList& merges, const Motion& motion) {
  static_assert(3 + 4 + 2 * kMergesTried + kMaxReferences <= kMaxTried);
  unsigned seen = 0;  // bit r: reference r has a candidate
  const auto try_parts = [&](const Motion& whole) {
    for (int slot = 0; slot < whole.count(); ++slot) {
      try_motion(whole.part(slot));
      seen |= 1U << whole.references[slot];
    }
  };
  candidates_.truncate(0);
  try_motion(motion);
  try_parts(motion);
  const int kept = candidates_.size();
  for (const Offset step : {Offset{8, 0}, Offset{-8, 0}, Offset{0, 8}, Offset{0, -8}}) {
    Motion moved = motion;
    moved.refinement = Refinement::kNone;
    for (int slot = 0; slot < motion.count(); ++slot)
      moved.vectors[slot] = motion.vectors[slot].moved(step, rect_.centre_x(), rect_.centre_y());
    try_motion(moved);
  }
  for (int i = 0; i < kMergesTried; ++i) try_parts(merges[i]);
  for (int reference = 0; reference < state_.reference_count(); ++reference) {
    if ((seen >> reference & 1U) == 0)
      try_motion(Motion::single(reference, vector_predictors(state_, rect_, reference, motion)[0]));
  }
  std::sort(candidates_.begin() + kept, candidates_.end(), [](const Candidate& a, const Candidate& b) {
    return a.mismatch != b.mismatch ? a.mismatch < b.mismatch : a.slot < b.slot;
  });
  candidates_.truncate(kMixed);

  const auto template_of = [&](int i) { return templates_[candidates_[i].slot].samples.data(); };
  fill_gram(target_.samples.data(), template_of, candidates_.size(), size_, gram_);
}

// B'B, with each block less its template's mean.
void TemplateMix::add_block_products() {
  gram_.blocks = {};
  for (const Candidate& candidate : candidates_) cache_.prepare(*candidate.source, rect_);
  for_each_square(rect_, kCellSize, [&](int x, int y) {
    std::array<CellSamples, kMixed> centred;
    for (int i = 0; i < gram_.count; ++i) {
      const Sample* cell = cache_.luma(*candidates_[i].source, x, y).luma.data();
      for (int k = 0; k < 64; k += 16) store(&centred[i][k], load(cell + k) - splat(candidates_[i].mean));
      for (int j = 0; j <= i; ++j) {
        gram_.blocks[j][i] = gram_.blocks[i][j] +=
            static_cast<double>(inner_product(centred[i].data(), centred[j].data(), 64));
      }
    }
  });
}

void TemplateMix::weigh(Weighting weighting) {
  LrmaWeights weights;
  if (weighting == Weighting::kLowRank) {
    add_block_products();
    weights = low_rank_weights(gram_);
  } else {
    // The template has coding noise of its own, so any other candidate must earn its weight against the first.
    const double step = sample_step(state_.qp, state_.bit_depth);
    LrmaGram gram = gram_;
    for (int i = 1; i < gram.count; ++i) gram.templates[i][i] += (size_ * 0.03 + 2) * step * step;
    weights = regularised_weights(gram, kRidge, size_ * 0.001 * step * step);
  }
  // Chroma has no offset, so its weights must sum to one: the first candidate takes what is left.
  int left = kWeightUnit;
  for (int i = gram_.count - 1; i >= 0; --i) {
    Candidate& candidate = candidates_[i];
    candidate.luma_weight = whole_weight(weights[i]);
    candidate.chroma_weight = i == 0 ? static_cast<int16_t>(left) : candidate.luma_weight;
    left -= candidate.luma_weight;
  }
  // Luma's brightness goes 5/8 of the way from the candidates' to the template's.
  int level = 0;
  offset_ = 0;
  for (const Candidate& candidate : candidates_) {
    level += candidate.chroma_weight * candidate.mean;
    offset_ -= candidate.luma_weight * candidate.mean;
  }
  offset_ += level + ((target_mean_ * kWeightUnit - level) >> 3) * 5;
}

void TemplateMix::predict_chroma_whole(int plane, Window out) {
  std::array<BlockBuffer, kMixed> blocks;
  WeightedSum<kMixed> sum;
  for (int i = 0; i < candidates_.size(); ++i) {
    if (candidates_[i].chroma_weight == 0) continue;
    MotionCache::Entry& source = *candidates_[i].source;
    predict_whole_chroma(state_, source.motion, cache_.corrections(source, rect_), plane, rect_, blocks[i].window());
    sum.add(blocks[i].window(), candidates_[i].chroma_weight);
  }
  const Rect area = state_.in_plane(plane, rect_);
  for_each_strip(area.width, area.height, [&](auto strip) {
    strip.write(out, clip(sum.at([&](Window block) { return strip.read(block); }, 0), 0, state_.peak()));
  });
}

void TemplateMix::predict(int plane, Window out) {
  const auto is_whole = [&](const Candidate& each) { return moves_as_whole(state_, each.source->motion, rect_); };
  if (plane > 0 && std::all_of(candidates_.begin(), candidates_.end(), is_whole))
    return predict_chroma_whole(plane, out);
  const Rect cell = state_.in_plane(plane, {0, 0, kCellSize, kCellSize});
  for (const Candidate& candidate : candidates_) {
    if (plane == 0 && candidate.luma_weight != 0) cache_.prepare(*candidate.source, rect_);
  }
  for_each_square(rect_, kCellSize, [&](int x, int y) {
    WeightedSum<kMixed> sum;
    for (const Candidate& candidate : candidates_) {
      const int16_t weight = plane == 0 ? candidate.luma_weight : candidate.chroma_weight;
      if (weight != 0) sum.add(cache_.samples(*candidate.source, plane, x, y), weight);
    }
    CellSamples mixed;
    for (int i = 0; i < cell.height * kCellSize; i += 16) {
      const auto read = [&](Window samples) { return load(samples.data + i); };
      store(&mixed[i], clip(sum.at(read, plane == 0 ? offset_ : 0), 0, state_.peak()));
    }
    copy_block({mixed.data(), kCellSize}, out.at(state_.in_plane(plane, {x - rect_.x, y - rect_.y})), cell.width,
               cell.height);
  });
}

}  // namespace mvpenc
