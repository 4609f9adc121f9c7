#include "lookahead/alignment.hpp"

#include <algorithm>
#include <array>
#include <cassert>
#include <climits>
#include <cstdlib>
#include <optional>

#include "picture/block.hpp"
#include "search/padded_plane.hpp"
#include "simd/distortion.hpp"
#include "simd/interpolate.hpp"

namespace mvpenc {
namespace {

constexpr float kLeastPresence = 0.002F;  // of a frequency that the cell lacks, so that flat cells have a share too

class CellMatch {
 public:
  CellMatch(const Plane& current, const Plane& reference, const MatchOptions& options, int x, int y,
            std::array<Offset, 2> usual)
      : reference_(reference), options_(options), x_(x), y_(y), usual_(usual) {
    for (int i = 0; i < 4; ++i) source_[i] = Strip<8>{x, y + 2 * i}.read(current);
  }

  Offset best() const { return best_; }

  // No other vector could save what it would cost.
  bool is_settled() const { return lowest_ <= 4 * options_.smoothness; }

  // For a vector whose cost is of no interest unless it is the lowest.
  void propose(Offset offset) {
    if (lowest_ == INT_MAX || (offset != best_ && penalty(offset) < lowest_)) offer(offset);
  }

  int offer(Offset offset) {
    const bool is_whole = ((offset.x | offset.y) & 15) == 0;
    CellSamples samples;
    Window predicted = {samples.data(), kCellSize};
    if (is_whole) {
      predicted = fetch(reference_, {x_ + (offset.x >> 4), y_ + (offset.y >> 4), kCellSize, kCellSize}, predicted);
    } else {
      for (const auto& [known, cost] : tried_) {
        if (known == offset) return cost;
      }
      interpolate<8, 8>(reference_, 32 * x_ + 2 * offset.x, 32 * y_ + 2 * offset.y, options_.peak, samples.data());
    }
    Lanes errors{};
    for (int i = 0; i < 4; ++i) errors += magnitude(source_[i] - Strip<8>{0, 2 * i}.read(predicted));
    const int cost = total(add_pairs(errors)) + penalty(offset);
    if (!is_whole && !tried_.full()) tried_.push({offset, cost});
    if (cost < lowest_) {
      lowest_ = cost;
      best_ = offset;
    }
    return cost;
  }

  // Returns whether it found a better vector.
  bool step_around(Offset centre, int step) {
    const int before = lowest_;
    const Offset diagonal = {offer(centre + Offset{step, 0}) < offer(centre - Offset{step, 0}) ? step : -step,
                             offer(centre + Offset{0, step}) < offer(centre - Offset{0, step}) ? step : -step};
    if (lowest_ < before) offer(centre + diagonal);
    return lowest_ < before;
  }

 private:
  int penalty(Offset offset) const {
    const auto distance = [&](Offset other) { return std::abs(offset.x - other.x) + std::abs(offset.y - other.y); };
    return options_.smoothness * log2_of(1 + (std::min(distance(usual_[0]), distance(usual_[1])) >> 1)) >> 1;
  }

  std::array<Lanes, 4> source_;
  const Plane& reference_;
  const MatchOptions& options_;
  int x_;
  int y_;
  std::array<Offset, 2> usual_;
  Offset best_;
  int lowest_ = INT_MAX;
  BoundedList<std::pair<Offset, int>, 8> tried_;  // those that took interpolation
};

Offset whole(Offset offset) { return {(offset.x + 8) & -16, (offset.y + 8) & -16}; }

// The energies of the 64 Hadamard coefficients of a - b, on the orthonormal scale.
std::array<Floats, 8> spectrum(Window a, Window b, int excess) {
  std::array<Floats, 8> energies;
  const float unit = static_cast<float>(1 << excess) / 8;
  Floats* next = energies.data();
  for (const Lanes row : hadamard_halves(a, b, excess)) {
    for (const int sign : {1, -1}) {
      const Lanes ordered = swap_middle_quarters(row);
      const Lanes signs = interleave_low(splat(1), splat(sign));
      const Floats coefficients =
          to_floats(multiply_pairs(interleave_low(ordered, partners<4>(ordered)), signs)) * unit;
      *next++ = coefficients * coefficients;
    }
  }
  return energies;
}

}  // namespace

void halve_plane(const Plane& plane, const Plane& out) {
  const int width = plane.width / 2;
  assert(out.width >= width && out.height >= plane.height / 2);
  for (int y = 0; y < out.height; ++y) {
    const Sample* upper = plane.row(std::min(2 * y, plane.height - 2));
    const Sample* lower = upper + plane.stride;
    Sample* to = out.row(y);
    const auto means = [&](int x) { return round_shift(add_pairs(load(upper + 2 * x) + load(lower + 2 * x)), 2); };
    int x = 0;
    for (; x + 16 <= width; x += 16) store(to + x, swap_middle_quarters(pack(means(x), means(x + 8))));
    for (; x < width; ++x)
      to[x] = static_cast<Sample>((upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1] + 2) >> 2);
    std::fill(to + width, to + out.width, to[width - 1]);
  }
}

void match_cells(const Plane& current, const Plane& reference, const MatchOptions& options, Offset* vectors) {
  // In a large picture, too few cells are near an edge to repay a copy.
  constexpr int kPaddedArea = 320 * 240;
  std::optional<PaddedPlane> padded;
  const Plane searched =
      reference.width * int64_t{reference.height} <= kPaddedArea ? padded.emplace(reference, 24).plane() : reference;
  const int columns = current.width / kCellSize;
  const int rows = current.height / kCellSize;
  for_each_square({0, 0, columns, rows}, 1, [&](int column, int row) {
    Offset* own = vectors + ptrdiff_t{row} * columns + column;
    const ptrdiff_t up = row > 0 ? -columns : 0;
    const std::array<Offset, 2> usual = {own[column > 0 ? -1 : 0], own[up]};
    CellMatch match(current, searched, options, column * kCellSize, row * kCellSize, usual);
    match.propose(*own);
    match.propose(usual[0]);
    match.propose(usual[1]);
    match.propose(own[std::min(2, columns - 1 - column)]);
    match.propose(own[ptrdiff_t{std::min(2, rows - 1 - row)} * columns]);
    match.propose(own[up + std::min(1, columns - 1 - column)]);
    match.propose({});
    const Offset centre = whole(match.best());
    const int radius = match.is_settled() ? 0 : options.radius;
    for_each_square({-radius, -radius, 2 * radius + 1, 2 * radius + 1}, 1,
                    [&](int x, int y) { match.propose(centre + Offset{x, y} * 16); });
    for (int round = 0; round < 4 && !match.is_settled() && match.step_around(whole(match.best()), 16); ++round) {
    }
    for (int step = match.best() == whole(match.best()) ? 8 : 4; step >= options.finest_step && !match.is_settled();
         step /= 2)
      match.step_around(match.best(), step);
    *own = match.best();
  });
}

void compensate_cells(const Plane& reference, const Offset* vectors, int shift_x, int shift_y, int peak,
                      const Plane& out) {
  for_each_square({0, 0, out.width << shift_x, out.height << shift_y}, kCellSize, [&](int x, int y) {
    const Offset offset = *vectors++;
    CellSamples samples;
    (shift_y == 0 ? interpolate<8, 8> : interpolate<8, 4>)(reference, (32 * x + 2 * offset.x) >> shift_x,
                                                           (32 * y + 2 * offset.y) >> shift_y, peak, samples.data());
    copy_block({samples.data(), kCellSize}, out.at(x >> shift_x, y >> shift_y), kCellSize >> shift_x,
               kCellSize >> shift_y);
  });
}

void block_errors(const Plane& a, const Plane& b, int block_width, int block_height, float* out) {
  for (int y = 0; y < a.height; y += block_height) {
    for (int x = 0; x < a.width; x += block_width) {
      *out++ = squared_error(a.at(x, y), b.at(x, y), std::min(block_width, a.width - x),
                             std::min(block_height, a.height - y));
    }
  }
}

void blend_aligned(const Plane& current, std::span<const Aligned> others, int cell_width, int cell_height,
                   float tolerance, const Plane& out) {
  const int columns = current.width / cell_width;
  const float falloff = 1 / (tolerance * tolerance);
  for_each_square({0, 0, columns, current.height / cell_height}, 1, [&](int column, int row) {
    const Rect cell = {column * cell_width, row * cell_height, cell_width, cell_height};
    for_each_strip(cell_width, cell_height, [&](auto strip) {
      const Lanes own = strip.read(current.at(cell));
      std::array<Floats, 2> changes{};  // of the even and the odd lanes
      std::array<Floats, 2> weights = {Floats{} + 1, Floats{} + 1};
      for (const Aligned& other : others) {
        const Lanes difference = strip.read(other.plane.at(cell)) - own;
        for (int parity = 0; parity < 2; ++parity) {
          const Floats change = to_floats(multiply_pairs(difference, interleave_low(splat(1 - parity), splat(parity))));
          const Floats weight = other.weights[row * columns + column] / (1 + change * change * falloff);
          changes[parity] += weight * change;
          weights[parity] += weight;
        }
      }
      const auto mean = [&](int parity) { return to_sums(changes[parity] / weights[parity] + 8192.5F) - 8192; };
      strip.write(out.at(cell), own + weave(mean(0), mean(1)));
    });
  });
}

void estimate_inheritance(const Plane& current, std::span<const Plane> predictions, const float* thresholds, int excess,
                          int32_t* choices, float* shares) {
  for_each_square({0, 0, current.width, current.height}, kCellSize, [&](int x, int y) {
    const Window source = current.at(x, y);
    int lowest = INT_MAX;
    *choices = 0;
    for (size_t i = 0; i < predictions.size() && predictions.size() > 1; ++i) {
      const int cost = satd_8x8(source, predictions[i].at(x, y), excess);
      if (cost < lowest) *choices = static_cast<int32_t>(i);
      lowest = std::min(lowest, cost);
    }
    // The detail of the cell is what a flat prediction from its corner leaves.
    std::array<Sample, kCellSize> flat;
    flat.fill(source.data[0]);
    const auto detail = spectrum(source, {flat.data(), 0}, excess);
    const auto novelty = spectrum(source, predictions[*choices++].at(x, y), excess);
    const float threshold = *thresholds++;
    Floats kept{};
    Floats present{};
    for (int i = 0; i < 8; ++i) {
      const Floats presence = detail[i] / (detail[i] + threshold) + kLeastPresence;
      present += presence;
      kept += presence * threshold / (threshold + novelty[i]);
    }
    *shares++ = total(kept) / total(present);
  });
}

}  // namespace mvpenc
