#include "predict/template_mix.hpp"

#include <algorithm>
#include <climits>
#include <cstdlib>

#include "predict/refine.hpp"
#include "series.hpp"
#include "simd/distortion.hpp"
#include "simd/matrix.hpp"

namespace mvpenc {
namespace {

constexpr int pick_last_column(int i) { return i | 3; }

// Sums samples times weights, two terms at a time.
class WeightedSum {
 public:
  explicit WeightedSum(int offset) : low_(Sums{} + offset), high_(low_) {}

  void add(Lanes first, Lanes second, const int16_t* weights) {
    low_ += multiply_pairs(interleave_low(first, second), splat_pair(weights));
    high_ += multiply_pairs(interleave_high(first, second), splat_pair(weights));
  }

  Lanes result() const { return pack(round_shift(low_, 10), round_shift(high_, 10)); }

 private:
  Sums low_;
  Sums high_;
};

// An odd number of terms is filled up with a weight of zero.
struct Terms {
  std::array<const Sample*, kMaxCandidates + 1> samples;
  std::array<int16_t, kMaxCandidates + 1> weights{};
  int count = 0;

  void add(const Sample* from, int16_t weight) {
    samples[count] = samples[count + 1] = from;
    weights[count++] = weight;
  }

  Lanes sum(int at, int offset) const {
    WeightedSum sum(offset);
    for (int i = 0; i < count; i += 2) sum.add(load(samples[i] + at), load(samples[i + 1] + at), &weights[i]);
    return sum.result();
  }
};

}  // namespace

TemplateMatcher::TemplateMatcher(const PictureState& state, MotionCache& cache, const Rect& rect)
    : state_(state),
      cache_(cache),
      rect_(rect),
      size_(((rect.y > 0 ? rect.width : 0) + (rect.x > 0 ? rect.height : 0)) / kCellSize * Template::kPerCell),
      target_mean_(gather([&](int x, int y) { return state.picture[0].at(x, y); }, target_)) {}

// Reads a template from the cells that `source` gives, takes its mean out and returns that.
template <class Source>
int TemplateMatcher::gather(Source source, Template& out) const {
  Sample* next = out.samples.data();
  Sums sum{};
  const auto add = [&](Lanes first, Lanes second) {
    sum += add_pairs(first + second);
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
  const int mean = (total(sum) + size_ / 2) / size_;
  for (int i = 0; i < size_; i += 16) store(&out.samples[i], load(&out.samples[i]) - splat(mean));
  return mean;
}

// Adds a candidate, and returns the summed absolute difference of its template from the block's (eq. 1).
int TemplateMatcher::try_motion(const Motion& motion) {
  MotionCache::Entry& source = cache_.find(motion);
  for (const Candidate& known : candidates_) {
    if (known.source == &source) return known.mismatch;
  }
  if (candidates_.full()) return INT_MAX;
  Template& samples = templates_[candidates_.size()];
  const int mean = gather([&](int x, int y) { return cache_.luma(source, x, y).window(); }, samples);
  const int mismatch = sad({samples.samples.data(), 0}, {target_.samples.data(), 0}, size_, 1) +
                       size_ * std::abs(mean - target_mean_) / TUNE(lr_meanpen, 8);
  candidates_.push({&source, mismatch, mean, candidates_.size()});
  return mismatch;
}

Motion TemplateMatcher::search_around(Motion motion, int step, int last_step) {
  int best = try_motion(motion);
  for (; step >= last_step; step /= 2) {
    const Motion centre = motion;
    int bar = best - best * TUNE(tm_bias, 2) / 32;
    for (const Offset offset : {Offset{step, 0}, Offset{-step, 0}, Offset{0, step}, Offset{0, -step}}) {
      const Motion moved = Motion::single(centre.references[0], centre.vectors[0].moved(offset, rect_.centre_x(), rect_.centre_y()));
      const int mismatch = try_motion(moved);
      if (mismatch < bar) {
        best = bar = mismatch;
        motion = moved;
      }
    }
  }
  return motion;
}

void TemplateMatcher::rank_merges(const MergeList& merges) {
  if (ranking_.size() > 0) return;
  candidates_.truncate(0);
  for (int index = 0; index < kMergeCandidates; ++index) {
    const bool is_ranked = index < TUNE(tm_ranked, 8) && (index == 0 || !(merges[index] == merges[index - 1]));
    ranking_.push({is_ranked ? try_motion(merges[index]) : INT_MAX, index});
  }
  std::sort(ranking_.begin(), ranking_.end());
}

int TemplateMatcher::rank_of(const MergeList& merges, int index) {
  rank_merges(merges);
  int rank = 0;
  while (ranking_[rank].second != index) ++rank;
  return rank;
}

Motion TemplateMatcher::find_motion(const MergeList& merges, int rank) {
  rank_merges(merges);
  candidates_.truncate(0);
  const Motion& named = merges[ranking_[rank].second];
  Motion moved = named;
  for (int slot = 0; slot < named.count(); ++slot) moved.vectors[slot] = search_around(named.part(slot), TUNE(tm_step, 8), 4).vectors[0];
  if (try_motion(moved) < try_motion(named)) return refined(state_, moved, Refinement::kFlow);
  return refined(state_, named, Refinement::kSearchAndFlow);
}

void TemplateMatcher::choose_candidates(const MergeList& merges, const Motion& named) {
  candidates_.truncate(0);
  try_motion(named);
  unsigned seen = 0;  // bit r: reference r has a candidate
  const auto try_parts = [&](const Motion& motion) {
    for (int slot = 0; slot < motion.count(); ++slot) {
      try_motion(motion.part(slot));
      seen |= 1U << motion.references[slot];
    }
  };
  try_parts(named);
  const int kept = candidates_.size();
  for (int i = 0; i < TUNE(lr_merges, 4); ++i) try_parts(merges[i]);
  for (int reference = 0; TUNE(lr_allrefs, 1) && reference < state_.reference_count(); ++reference) {
    if ((seen >> reference & 1U) == 0) try_motion(Motion::single(reference, vector_predictors(state_, rect_, reference, named)[0]));
  }
  for (int slot = 0; slot < named.count(); ++slot) search_around(named.part(slot), TUNE(lr_step, 16), std::max(TUNE(lr_step, 16), 1));

  const int count = std::min(candidates_.size(), TUNE(lr_count, 6));
  std::partial_sort(candidates_.begin() + kept, candidates_.begin() + count, candidates_.end(),
                    [](const Candidate& a, const Candidate& b) {
                      return a.mismatch != b.mismatch ? a.mismatch < b.mismatch : a.slot < b.slot;
                    });
  candidates_.truncate(count);
  const auto product = [&](const Template& a, const Template& b) {
    return static_cast<double>(inner_product(a.samples.data(), b.samples.data(), size_));
  };
  gram_.count = count;
  gram_.target = product(target_, target_);
  for (int i = 0; i < count; ++i) {
    const Template& own = templates_[candidates_[i].slot];
    gram_.cross[i] = product(own, target_);
    for (int j = 0; j <= i; ++j)
      gram_.templates[i][j] = gram_.templates[j][i] = product(own, templates_[candidates_[j].slot]);
  }
}

// B'B, with each block less its template's mean.
void TemplateMatcher::add_block_products(LrmaGram& gram) {
  gram.blocks = {};
  for_each_square(rect_, kCellSize, [&](int x, int y) {
    std::array<MotionCache::CellSamples, kMaxCandidates> centred;
    for (int i = 0; i < gram.count; ++i) {
      const Sample* cell = cache_.luma(*candidates_[i].source, x, y).luma.data();
      for (int k = 0; k < 64; k += 16) store(&centred[i][k], load(cell + k) - splat(candidates_[i].mean));
      for (int j = 0; j <= i; ++j) {
        gram.blocks[j][i] = gram.blocks[i][j] +=
            static_cast<double>(inner_product(centred[i].data(), centred[j].data(), 64));
      }
    }
  });
}

void TemplateMatcher::mix_candidates(Weighting weighting, TemplateMix& mix) {
  if (weighting == kLowRank) add_block_products(gram_);
  // The template has coding noise of its own, so any other candidate must earn its weight against the first.
  const auto step = static_cast<double>(sixth_power(state_.qp) << state_.excess_bits()) / 406;
  LrmaGram gram = gram_;
  for (int i = 1; weighting == kRegularised && i < gram.count; ++i) gram.templates[i][i] += (size_ * TUNE(lr_prior, 0.002) + TUNE(lr_prior0, 0.2)) * step * step;
  const LrmaWeights weights = weighting == kLowRank ? low_rank_weights(gram) : regularised_weights(gram, TUNE(lr_ridge, 0.1), size_ * step * step * TUNE(lr_floor, 0.001));
  mix.terms.truncate(0);
  int left = TemplateMix::kUnit;
  for (int i = 0; i < gram_.count; ++i) {
    const auto weight = static_cast<int16_t>(nearest(std::clamp(weights[i], -2.0, 2.0) * TemplateMix::kUnit));
    mix.terms.push({candidates_[i].source, weight, weight});
    left -= weight;
  }
  // Chroma has no offset, so its weights must sum to one.
  mix.terms[0].chroma_weight = static_cast<int16_t>(mix.terms[0].chroma_weight + left);
  find_seam(mix);
}

// Sets the offset that makes the template's mean right, and finds the error that is left.
void TemplateMatcher::find_seam(TemplateMix& mix) {
  Terms terms;
  int level = 0;
  mix.offset = 0;
  for (int i = 0; i < mix.terms.size(); ++i) {
    terms.add(templates_[candidates_[i].slot].samples.data(), mix.terms[i].luma_weight);
    mix.offset -= mix.terms[i].luma_weight * candidates_[i].mean;
    level += mix.terms[i].chroma_weight * candidates_[i].mean;
  }
  const int uncorrected = (target_mean_ * TemplateMix::kUnit - level) / 8 * TUNE(lr_unc, 3);
  mix.offset += target_mean_ * TemplateMix::kUnit - uncorrected;
  for (int i = 0; i < size_; i += 16) {
    store(&mix.seam.samples[i],
          load(&target_.samples[i]) - clip(terms.sum(i, -uncorrected), -state_.peak(), state_.peak()));
  }
}

// The error next to the block is likely to go on a little way into it.
void TemplateMatcher::hide_seam(const Template& seam, Window out) const {
  const int a = TUNE(seam, 0) * 1024, r = TUNE(seam_r, 20);
  const std::array<int, 4> kFade = {a, a * r / 32, a * r / 32 * r / 32, a * r / 32 * r / 32 * r / 32};  // in 1/32768
  const Sample* next = seam.samples.data();
  const auto add = [&](auto strip, Lanes change) {
    strip.write(out, clip(strip.read(out) + change, 0, state_.peak()));
  };
  for (int x = 0; rect_.y > 0 && x < rect_.width; x += kCellSize, next += Template::kPerCell) {
    const Lanes error = load_halves(next + 24, next + 24);
    for (int y = 0; y < 4; y += 2) {
      Lanes fade;
      for (int i = 0; i < 16; ++i) fade[i] = static_cast<int16_t>(kFade[y + i / 8]);
      add(Strip<8>{x, y}, scale(error, fade));
    }
  }
  Lanes fade;
  for (int i = 0; i < 16; ++i) fade[i] = static_cast<int16_t>(kFade[i % 4]);
  for (int y = 0; rect_.x > 0 && y < rect_.height; y += 4, next += 16) {
    add(Strip<4>{0, y}, scale(shuffle<pick_last_column>(load(next), load(next)), fade));
  }
}

void TemplateMatcher::predict(const TemplateMix& mix, int plane, Window out) {
  const Rect cell = state_.in_plane(plane, {0, 0, kCellSize, kCellSize});
  for_each_square(rect_, kCellSize, [&](int x, int y) {
    Terms terms;
    for (const TemplateMix::Term& term : mix.terms) {
      const int16_t weight = plane == 0 ? term.luma_weight : term.chroma_weight;
      if (weight != 0) terms.add(cache_.samples(*term.source, plane, x, y).data, weight);
    }
    MotionCache::CellSamples sum;
    for (int i = 0; i < cell.height * kCellSize; i += 16)
      store(&sum[i], clip(terms.sum(i, plane == 0 ? mix.offset : 0), 0, state_.peak()));
    copy_block({sum.data(), kCellSize}, out.at(state_.in_plane(plane, {x - rect_.x, y - rect_.y})), cell.width,
               cell.height);
  });
  if (plane == 0) hide_seam(mix.seam, out);
}

}  // namespace mvpenc
