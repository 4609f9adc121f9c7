#include "search/trellis.hpp"

#include <cmath>
#include <cstdlib>

namespace mvpenc {
namespace {

// In steps. Small values take the quick path; the search starts at the last value that could pay as a level.
constexpr float kSmallValue = 1.15F;
constexpr float kLeastLastValue = 1.3F;

constexpr Sums kStates = {0, 1, 2, 3, 4, 5, 6, 7};
constexpr int kNoState = -1;  // before a path's first level

// For each state, the one that leads to it through a level of this parity.
constexpr int state_before(int state, int parity) {
  int before = 0;
  while (next_trellis_state(before, parity) != state) ++before;
  return before;
}

template <int Parity>
constexpr Sums kStatesBefore = {state_before(0, Parity), state_before(1, Parity), state_before(2, Parity),
                                state_before(3, Parity), state_before(4, Parity), state_before(5, Parity),
                                state_before(6, Parity), state_before(7, Parity)};

constexpr int pick_alternate_sum(int i) { return i + i % 2 * 8; }

// Lane `from[i]` of `values`, or `otherwise` (0 or -1) where the path has not begun.
Sums follow(Sums values, Sums from, int otherwise) {
  return otherwise == 0 ? permute(values, from) & ~(from >> 31) : permute(values, from) | (from >> 31);
}

Sums magnitude_classes(Sums near) {
  return lesser(near, Sums{} + 5) - (near > 6) - (near > 8) - (near > 11) - (near > 16) - (near > 23) - (near > 34);
}

void update_last(std::array<float, 10>& costs, const Bits<9>& contexts, int size) {
  float passed = 0;
  const int most = coordinate_group(size - 1);
  for (int group = 0; group <= most; ++group) {
    costs[group] = passed + static_cast<float>(std::max(group / 2 - 1, 0));
    if (group == most) break;
    costs[group] += bit_cost(contexts[group].probability(), false);
    passed += bit_cost(contexts[group].probability(), true);
  }
}

// The last diagonal with a coefficient over `threshold`, or -1.
int last_diagonal(const Coefficients& coefficients, const TransformShape& shape, int threshold) {
  constexpr Lanes kColumns = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  Lanes last = splat(-1);
  for (int x = 0; x < shape.columns; x += 16) {
    const Lanes inside = kColumns < splat(shape.columns);
    for (int y = 0; y < shape.rows; ++y) {
      const Lanes large = magnitude(load(&coefficients.values[y * kMaxCoded + x])) > splat(threshold);
      last = greater(last, (kColumns + splat(x + y)) | ~(large & inside));
    }
  }
  last = greater(last, partners<8>(last));
  last = greater(last, partners<4>(last));
  last = greater(last, partners<2>(last));
  return std::max(last[0], last[1]);
}

template <bool kTrellis>
class Viterbi {
 public:
  Viterbi(const QuantiserInput& input, const LevelCosts& costs, float lambda)
      : input_(input), costs_(costs), lambda_(lambda), nonzero_(costs.nonzero[size_class(input.shape)]) {}

  // Takes the coefficients of one diagonal, in steps, from the highest scan position down.
  void run_diagonal(int diagonal, const Coefficients& coefficients, float per_step) {
    const TransformShape& shape = input_.shape;
    const int first_x = std::max(0, diagonal - shape.rows + 1);
    const int last_x = std::min(diagonal, shape.columns - 1);
    const int first = shape.scan_index[(diagonal - first_x) * shape.columns + first_x] - first_x;
    if (top_ < 0) {
      top_ = first + last_x;
      std::fill_n(levels_[0].begin(), last_x + 3, Sums{});
      std::fill_n(levels_[1].begin(), last_x + 3, Sums{});
    }
    auto& next = levels_[diagonal & 1];         // now holds the diagonal after next
    auto& after = levels_[(diagonal + 1) & 1];  // holds the next diagonal
    const SmallCosts small = small_costs(frequency_band(shape.scan[first + first_x]));
    Sums origin = kStates;  // each path's state at the start of the diagonal
    for (int x = last_x; x >= first_x; --x) {
      const ScanPosition at = shape.scan[first + x];
      const Sums near = follow(after[x] + after[x + 1] + next[x] + next[x + 1] + next[x + 2], origin, 0);
      const float value = static_cast<float>(std::abs(coefficients.at(at))) * per_step;
      if (kTrellis && value < kSmallValue) {
        advance_small(small, value, near, choices_[first + x]);
      } else {
        advance(at, value, near, choices_[first + x]);
      }
      origin = follow(origin, from_of(choices_[first + x]), kNoState);
    }
    // Both diagonals are put in the order of the states that the paths have now.
    Sums state = kStates;
    for (int x = first_x; x <= last_x; ++x) {
      const Sums choice = follow(choices_[first + x], state, 0);
      next[x] = lesser(choice >> 4, Sums{} + kUnaryLevels);
      state = from_of(choice);
    }
    next[last_x + 1] = next[last_x + 2] = Sums{};
    for (int x = std::max(first_x - 1, 0); x <= last_x + 1; ++x) after[x] = follow(after[x], origin, 0);
  }

  float finish(const Coefficients& coefficients, Levels& out) const {
    int state = 0;
    for (int i = 1; i < kTrellisStates; ++i) state = cost_[i] < cost_[state] ? i : state;
    const float cost = cost_[state];
    if (cost >= 0) return 0;
    for (int i = 0; state != kNoState; ++i) {
      const int choice = choices_[i][state];
      out.values[i] = static_cast<int16_t>(coefficients.at(input_.shape.scan[i]) < 0 ? -(choice >> 4) : choice >> 4);
      out.last = i;
      state = (choice & 15) - 1;
    }
    return cost;
  }

 private:
  using SmallCosts = std::array<std::array<Floats, 2>, 2>;  // by odd state and level; a lane for each sum of neighbours

  SmallCosts small_costs(int band) const {
    SmallCosts small;
    for (int odd = 0; odd < 2; ++odd) {
      small[odd] = {nonzero_[odd][band][0] * lambda_, (nonzero_[odd][band][1] + costs_.size[odd][1][0]) * lambda_};
    }
    return small;
  }

  // Most coefficients are so small that only the levels 0 and 1 come into question.
  void advance_small(const SmallCosts& small, float value, Sums near, Sums& choice) {
    constexpr Floats kSteps = {2, 1, 2, 1, 2, 1, 2, 1};
    const Sums classes = lesser(near, Sums{} + (kNearClasses - 1));
    const auto cost_of = [&](int level) {
      return cost_ + shuffle<pick_alternate_sum>(permute(small[0][level], classes), permute(small[1][level], classes));
    };
    const Floats zero = permute(cost_of(0), kStatesBefore<0>);
    const Floats one = permute(cost_of(1) + kSteps * (kSteps - 2 * value), kStatesBefore<1>);
    choice = where(one < zero, kStatesBefore<1> + 17, kStatesBefore<0> + 1);
    cost_ = lesser(one, zero);
  }

  // A choice is level * 16 + the state before + 1.
  static Sums from_of(Sums choices) { return (choices & 15) - 1; }

  static float error_change(float value, int level, int odd) {
    const auto steps = static_cast<float>(kTrellis ? std::max(2 * level - odd, 0) : level);
    return steps * (steps - 2 * value);
  }

  static float escape_bits(int level) {
    return level < kUnaryLevels ? 0 : static_cast<float>(2 * log2_of(level - kUnaryLevels + 2));
  }

  void advance(ScanPosition at, float value, Sums near, Sums& choice) {
    const Sums odd_state = kTrellis ? (kStates & 1) != 0 : Sums{};
    const auto& flags = nonzero_;
    const int band = frequency_band(at);
    const Sums classes = lesser(near, Sums{} + (kNearClasses - 1));
    const Sums magnitudes = magnitude_classes(near);
    const auto cost_of = [&](int level, int odd) {
      Floats bits = permute(flags[odd][band][level != 0], classes);
      if (level != 0) {
        const auto& sizes = costs_.size[odd][std::min(level, kUnaryLevels)];
        const Floats large = permute(sizes[1], magnitudes);
        bits += where(magnitudes > 7, large, permute(sizes[0], magnitudes)) + escape_bits(level);
      }
      return bits * lambda_ + error_change(value, level, odd);
    };
    // Each quantiser's two nearest levels are one even and one odd.
    const int below = std::min(static_cast<int>(kTrellis ? value / 2 : value), kMaxLevel - 1);
    const int odd_below = std::min(static_cast<int>((value + 1) / 2), kMaxLevel - 1);
    std::array<Floats, 2> costs;
    std::array<Sums, 2> choices;
    for (int parity = 0; parity < 2; ++parity) {
      const int level = below + ((below ^ parity) & 1);
      const int odd_level = odd_below + ((odd_below ^ parity) & 1);
      const Sums before = kTrellis ? (parity == 0 ? kStatesBefore<0> : kStatesBefore<1>) : kStates;
      const Floats so_far = cost_;
      const Floats odd_cost = kTrellis ? cost_of(odd_level, 1) : Floats{};
      costs[parity] =
          permute(so_far + (kTrellis ? where(odd_state, odd_cost, cost_of(level, 0)) : cost_of(level, 0)), before);
      const Sums from_odd = kTrellis ? (before & 1) != 0 : Sums{};
      const Sums odd_choice = before + (16 * odd_level + 1);
      choices[parity] = where(from_odd, odd_choice, before + (16 * level + 1));
    }
    const Sums odd_wins = costs[1] < costs[0];
    cost_ = where(odd_wins, costs[1], costs[0]);
    choice = where(odd_wins, choices[1], choices[0]);
    if (kTrellis || value > 0.6F) begin_here(at, value, below, choice);
  }

  // A path may also begin, in state 0, with this as the block's last level.
  void begin_here(ScanPosition at, float value, int below, Sums& choice) {
    const TransformShape& shape = input_.shape;
    const int kind = input_.intra ? 1 : 0;
    const float position_bits =
        costs_.last_x[kind][log2_of(shape.columns) - 2][coordinate_group(at.x)] +
        costs_.last_y[kind][3 * (log2_of(shape.rows) - 2) + last_x_class(at.x)][coordinate_group(at.y)];
    for (int level = std::max(below, 1); level <= below + 1; ++level) {
      const float bits =
          position_bits + costs_.size[0][std::min(level, kUnaryLevels)][1][kLastLevelClass - 8] + escape_bits(level);
      const Floats cost = Floats{} + (bits * lambda_ + error_change(value, level, 0));
      const Sums wins = (kStates == (kTrellis ? next_trellis_state(0, level) : 0)) & (cost < cost_);
      cost_ = where(~wins, cost_, cost);
      choice = where(wins, Sums{} + 16 * level, choice);
    }
  }

  const QuantiserInput& input_;
  const LevelCosts& costs_;
  float lambda_;
  const std::array<std::array<std::array<Floats, 2>, kFrequencyBands>, 2>& nonzero_;
  Floats cost_ = Floats{} + 1e30F;  // against leaving every level zero
  int top_ = -1;
  std::array<std::array<Sums, kMaxCoded + 2>, 2> levels_;  // each path's levels on the last two diagonals, by x
  std::array<Sums, size_t{kMaxCoded} * kMaxCoded> choices_;
};

}  // namespace

void LevelCosts::update(const LevelContexts& contexts) {
  for (int kind = 0; kind < 2; ++kind) {
    for (int side = 0; side < 4; ++side) update_last(last_x[kind][side], contexts.last_x[kind][side], 4 << side);
    for (int i = 0; i < 12; ++i) update_last(last_y[kind][i], contexts.last_y[kind][i], 4 << i / 3);
  }
  for (int odd = 0; odd < 2; ++odd) {
    for (int i = 0; i < kSizeClasses * kFrequencyBands * 8; ++i) {
      const int sizes = i / 8 / kFrequencyBands;
      const int band = i / 8 % kFrequencyBands;
      const uint32_t probability = contexts.nonzero[sizes][odd][band][near_class(i % 8)].probability();
      for (int bit = 0; bit < 2; ++bit) nonzero[sizes][odd][band][bit][i % 8] = bit_cost(probability, bit != 0);
    }
    for (int magnitudes = 0; magnitudes < 16; ++magnitudes) {
      float passed = 1;
      for (int level = 1; level <= kUnaryLevels; ++level) {
        const uint32_t probability =
            contexts.larger[std::min(level, kLevelStages) - 1][odd][std::min(magnitudes, kLastLevelClass)]
                .probability();
        size[odd][level][magnitudes / 8][magnitudes % 8] =
            passed + (level < kUnaryLevels ? bit_cost(probability, false) : 0);
        passed += bit_cost(probability, true);
      }
    }
  }
}

float quantise(const Coefficients& coefficients, const QuantiserInput& input, const LevelCosts& costs, Levels& out) {
  out.last = -1;
  const TransformShape& shape = input.shape;
  const float step = static_cast<float>(input.quantiser.step(shape)) / 1024;
  const float threshold = step * (input.quantiser.trellis ? kLeastLastValue : kLeastLastValue / 2);
  const int reach = last_diagonal(coefficients, shape, static_cast<int>(std::min(threshold, 32767.0F)));
  if (reach < 0) return 0;
  const float error_per_step = step * step * static_cast<float>(shape.width * shape.height) /
                               static_cast<float>(1 << 2 * (15 - input.bit_depth));
  const auto run = [&](auto&& viterbi) {
    for (int diagonal = reach; diagonal >= 0; --diagonal) viterbi.run_diagonal(diagonal, coefficients, 1 / step);
    return viterbi.finish(coefficients, out) * error_per_step;
  };
  const float lambda = input.lambda / error_per_step;
  return input.quantiser.trellis ? run(Viterbi<true>(input, costs, lambda)) : run(Viterbi<false>(input, costs, lambda));
}

}  // namespace mvpenc
