// From templates to the products that LRMA's weights are fitted to. A template is a run of `size` samples.
#pragma once

#include <cassert>

#include "predict/lrma_weights.hpp"
#include "simd/distortion.hpp"

namespace mvpenc {

// Takes a template's rounded mean out of it, and returns that.
inline int remove_mean(Sample* samples, int size) {
  assert(size > 0 && size % 16 == 0 && all_within(samples, size, 0, 4095));
  Sums sum{};
  for (int i = 0; i < size; i += 16) sum += add_pairs(load(samples + i));
  const int mean = (total(sum) + size / 2) / size;
  for (int i = 0; i < size; i += 16) store(samples + i, load(samples + i) - splat(mean));
  return mean;
}

// Fills in all but `blocks`. `template_of(i)` gives the template of each of `count` candidates.
template <class TemplateOf>
void fill_gram(const Sample* target, TemplateOf template_of, int count, int size, LrmaGram& gram) {
  assert(is_within(count, 0, kMaxCandidates));
  const auto product = [&](const Sample* a, const Sample* b) { return static_cast<double>(inner_product(a, b, size)); };
  gram.count = count;
  gram.target = product(target, target);
  for (int i = 0; i < count; ++i) {
    const Sample* own = template_of(i);
    gram.cross[i] = product(own, target);
    for (int j = 0; j <= i; ++j) gram.templates[i][j] = gram.templates[j][i] = product(own, template_of(j));
  }
}

}  // namespace mvpenc
