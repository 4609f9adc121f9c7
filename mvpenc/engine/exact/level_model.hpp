// Predicts and codes one sample that is no hole.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstdlib>

#include "exact/linear_predictor.hpp"
#include "exact/models.hpp"
#include "exact/residual_model.hpp"
#include "exact/surroundings.hpp"

namespace mvpenc::exact {

struct CodedLevel {
  int level;
  int miss;  // see Surroundings
};

class LevelModel {
 public:
  explicit LevelModel(int levels) : top_(levels - 1) {}

  template <typename Coder>
  CodedLevel code(Coder& coder, const Surroundings& around, int level) {
    const Nearest near = nearest_to(around.here, around.stride);
    const Nearest moved = nearest_to(around.moved, around.stride);
    int low = near[0];
    int high = near[0];
    int changed = 0;
    for (size_t i = 0; i < near.size(); ++i) {
      low = std::min(low, near[i]);
      high = std::max(high, near[i]);
      changed |= near[i] ^ moved[i];
    }
    // Where the picture repeats the last one or is flat, and that has nearly always gone on, one flag settles it.
    Counter* holds = nullptr;
    const int guess = changed == 0 ? around.moved[0] : low;
    if (changed == 0 || low == high) {
      const bool quiet = around.guide_miss() == 0;
      const bool wide = around.here[2 - around.stride] == near[2];
      const bool steady = around.moved[0] == moved[0];
      holds = &guess_holds_[(changed == 0) + 2 * (low == high) + 4 * quiet + 8 * wide + 16 * steady];
      if (holds->probability() >= kTrustedGuess) {
        if (holds->code(coder, level == guess)) return {guess, 0};
        holds = nullptr;
      }
    }
    const CodedLevel coded = code_predicted(coder, around, near, low, high, level);
    if (holds != nullptr) holds->update(coded.level == guess);
    return coded;
  }

 private:
  static constexpr uint32_t kTrustedGuess = 65536 - 2048;
  static constexpr int kLeastEdge = 6;
  static constexpr int kSmoothScale = 10;  // below it, learning from a third of the samples is as good, and quicker

  // True if the neighbours fall into two tight groups, far apart.
  static bool is_edge(const Nearest& near, int low, int high) {
    return high - low >= kLeastEdge &&
           std::ranges::all_of(near, [&](int value) { return 6 * std::min(value - low, high - value) <= high - low; });
  }

  template <typename Coder>
  CodedLevel code_predicted(Coder& coder, const Surroundings& around, const Nearest& near, int low, int high,
                            int level) {
    // On an edge between two surfaces, say which one the sample lies on, and predict from that one alone.
    const bool edge = is_edge(near, low, high);
    ptrdiff_t anchor = -1;
    if (edge) {
      const auto is_high = [middle = (low + high) / 2](int value) { return value > middle; };
      const bool side = code_side(coder, around, near, is_high, is_high(level));
      anchor = nearest_places(around.stride)[std::ranges::find(near, side, is_high) - near.begin()];
    }
    Taps taps(around, anchor);
    if (edge) taps.limit(static_cast<float>(high - low) / 2);
    const int scale = scale_of(around);
    // Demosaiced and upsampled pictures follow a different rule at each place of a 2x2 cell.
    const int cell = (around.x & 1) + 2 * (around.y & 1);
    LinearPredictor& predictor = predictors_[edge ? 0 : 1 + std::min(scale / 8, 3)][cell];
    const float estimate = predictor.predict(taps);
    const int predicted = std::clamp(16 * around.here[anchor] + static_cast<int>(estimate * 16), 0, 16 * top_);

    level = std::clamp(residuals_.code(coder, around, near, predicted, scale, edge, level), 0, top_);
    if (scale >= kSmoothScale || (around.x + around.y) % 3 == 0)
      predictor.learn(taps, static_cast<float>(level - around.here[anchor]) - estimate);
    return {level, std::clamp(16 * level - predicted, -32767, 32767)};
  }

  template <typename Coder>
  bool code_side(Coder& coder, const Surroundings& around, const Nearest& near, const auto& is_high, bool side) {
    const auto pattern = [&](const auto& values) {
      int bits = 0;
      for (const int value : values) bits = 2 * bits + is_high(value);
      return bits;
    };
    const ptrdiff_t stride = around.stride;
    const uint16_t* up = around.here - stride;
    const uint16_t* moved = around.moved;
    const int inner = pattern(near);
    const int outer = pattern(std::array{up[2], up[-2], up[1 - stride], up[-1 - stride], up[2 - stride], up[3]});
    const int before = pattern(std::array{moved[0], moved[-1], moved[-stride], moved[1], moved[stride]});
    return code_mixed(
        coder, side_mixer_,
        std::array{&side_inner_[inner], &side_outer_[inner * 64 + outer], &side_before_[inner / 4 * 32 + before]},
        side);
  }

  int top_;
  std::array<Counter, 32> guess_holds_;
  std::array<Counter, 64> side_inner_;
  std::array<Counter, 64 * 64> side_outer_;
  std::array<Counter, 16 * 32> side_before_;
  Mixer<3> side_mixer_;
  std::array<std::array<LinearPredictor, 4>, 5> predictors_;
  ResidualModel residuals_;
};

}  // namespace mvpenc::exact
