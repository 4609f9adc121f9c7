// The back end that writes or reads the syntax, and the codes that are built on any back end.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>

#include "entropy/contexts.hpp"
#include "entropy/range_coder.hpp"

namespace mvpenc {

template <size_t Count>
using Models = std::array<AdaptiveBit*, Count>;

template <size_t Count>
std::array<int, Count> log_odds_of(const Models<Count>& models) {
  std::array<int, Count> log_odds;
  for (size_t i = 0; i < Count; ++i) log_odds[i] = stretch(models[i]->probability());
  return log_odds;
}

// Writes or reads, and learns.
template <class RangeCoder>
struct SymbolCoder {
  static constexpr int kMixerSlowness = 17;

  RangeCoder range_coder;
  bool mixes;

  bool even(bool bit) { return range_coder.code(kEvenOdds, bit); }

  bool flag(AdaptiveBit& model, bool bit) {
    bit = range_coder.code(model.probability(), bit);
    model.update(bit);
    return bit;
  }

  template <size_t Count>
  bool mixed(Mixer<Count>& mixer, const Models<Count>& models, bool bit) {
    if (!mixes) return flag(*models[0], bit);
    bit = weighed(mixer, log_odds_of(models), bit);
    for (AdaptiveBit* model : models) model->update(bit);
    return bit;
  }

  template <size_t Count>
  bool weighed(Mixer<Count>& mixer, const std::array<int, Count>& log_odds, bool bit) {
    const uint32_t probability = mixer.mix(log_odds);
    bit = range_coder.code(probability, bit);
    mixer.update(log_odds, probability, bit, kMixerSlowness);
    return bit;
  }

  // For statistics only.
  double bits_so_far() const {
    return 8.0 * static_cast<double>(range_coder.bytes_shifted()) - std::log2(range_coder.range());
  }
};

template <class Coder, size_t Count>
bool code_flag(Coder& coder, MixedFlag<Count>& flag, int context, const Rect& rect, bool bit) {
  return coder.mixed(flag.mixer, {&flag.by_neighbours[context], &flag.by_area[std::max(rect.log2_area() - 6, 0)]}, bit);
}

template <class Coder>
int code_digits(Coder& coder, int count, int value) {
  int result = 0;
  for (int digit = count - 1; digit >= 0; --digit) result = 2 * result + coder.even((value >> digit & 1) != 0);
  return result;
}

// 0 to `most`, in unary. Bins past the last context share it.
template <class Coder, size_t Count>
int code_unary(Coder& coder, Bits<Count>& contexts, int most, int value) {
  int result = 0;
  while (result < most && coder.flag(contexts[std::min<size_t>(result, Count - 1)], value > result)) ++result;
  return result;
}

// 0 to Count - 1, most significant digit first, each digit in the context of those before it.
template <class Coder, size_t Count>
int code_by_tree(Coder& coder, Bits<Count>& contexts, int value) {
  int node = 1;
  for (int digit = log2_of(Count) - 1; digit >= 0; --digit)
    node = 2 * node + coder.flag(contexts[node], (value >> digit & 1) != 0);
  return node - static_cast<int>(Count);
}

template <class Coder>
int code_exp_golomb(Coder& coder, int order, int value) {
  constexpr int kLongest = 14;
  int base = 0;
  while (order < kLongest && coder.even(value >= base + (1 << order))) base += 1 << order++;
  return base + code_digits(coder, order, value - base);
}

// A signed number of up to 16 bits.
template <class Coder>
int code_number(Coder& coder, NumberContexts& contexts, bool context, int value) {
  if (!coder.flag(contexts.nonzero[context ? 1 : 0], value != 0)) return 0;
  const int size = std::abs(value);
  const int length = code_unary(coder, contexts.length, 15, log2_of(size));
  int result = 1;
  if (length > 0) {
    result = 2 + coder.flag(contexts.first_digit[std::min(length, 4) - 1], (size >> (length - 1) & 1) != 0);
    result = result << (length - 1) | code_digits(coder, length - 1, size);
  }
  return coder.even(value < 0) ? -result : result;
}

}  // namespace mvpenc
