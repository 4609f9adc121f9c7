#include "exact/forecast.hpp"

#include <cassert>

#include "exact/words.hpp"

namespace mvpenc::exact {
namespace {

enum Neighbour : uint8_t { kW, kN, kNW, kNE, kWW, kNN };
constexpr std::array<Offset, kOwnTaps> kOffsets{
    {{-1, 0}, {0, -1}, {-1, -1}, {1, -1}, {-2, 0}, {0, -2}, {1, -2}, {-2, -1}, {-1, -2}, {2, -2}}};

// Where a front's first sample and its neighbours are stored.
struct Places {
  ptrdiff_t own;
  std::array<ptrdiff_t, kOwnTaps> neighbours;
};

class Neighbourhood {
 public:
  Neighbourhood(const uint16_t* plane, const Places& places) : plane_(plane), places_(&places) {}

  [[nodiscard]] Words own() const { return load<Words>(plane_ + places_->own); }
  Words operator[](int neighbour) const { return load<Words>(plane_ + places_->neighbours[neighbour]); }

 private:
  const uint16_t* plane_;
  const Places* places_;
};

// The sum of weighted taps, which are added in their order.
class Estimate {
 public:
  explicit Estimate(const Predictor& predictor)
      : weights_(predictor.weights.data()), limit_(splat_word((1 << predictor.tap_bits) - 1)) {
    assert(predictor.tap_bits >= 0 && predictor.tap_bits <= kMaxTapBits);
  }

  void add(Words first, Words second) {
    sums_.add(limited(first), limited(second), weights_);
    weights_ += 2;
  }

  void add_slopes(Neighbourhood levels) {
    add(levels.own() - levels[kW], levels.own() - levels[kN]);
    add(levels.own() - levels[kNW], levels.own() - levels[kNE]);
  }

  [[nodiscard]] Words whole() const { return as_words(sums_.whole()); }
  [[nodiscard]] Shorts rest() const { return sums_.rest(); }

 private:
  [[nodiscard]] Shorts limited(Words tap) const { return as_shorts(tap) & (tap + limit_ <= limit_ + limit_); }

  const int16_t* weights_;
  Words limit_;
  WeightedSums sums_;
};

// The median of W, N and W + N - NW, as in JPEG-LS.
Words anchor_of(Neighbourhood levels) {
  const Words west = levels[kW];
  const Words north = levels[kN];
  return west + north - lesser(greater(levels[kNW], lesser(west, north)), greater(west, north));
}

// A symbol rises with the logarithm of its residual, so one wild neighbour does not swamp the others.
Shorts activity_of(Words symbols) { return as_shorts(symbols) & (symbols != kHoleSymbol); }

// Four digits in base 3, for whether each nearest level is short of the centre, on it or past it.
Shorts digits_of(Neighbourhood levels, Words centre, Words flips) {
  Shorts digits{};
#pragma GCC unroll 4
  for (int i = kW; i <= kNE; ++i) {
    digits = 3 * digits + lesser(greater(as_shorts(levels[i] - centre), splat_short(-1)), splat_short(1));
  }
  return as_shorts(negated_where(flips, as_words(digits))) + 40;
}

}  // namespace

[[gnu::flatten]] void make_forecast(const Wavefront& wavefront, const Wavefront::Front& front,
                                    const KnownPlanes& planes, const Predictor& predictor, Forecast& forecast) {
  Places places{front.start, {}};
  for (int i = 0; i < kOwnTaps; ++i) places.neighbours[i] = wavefront.neighbour(front, kOffsets[i]);

  for (int first = 0; first < front.length; first += kWordLanes) {
    const auto around = [&](const std::vector<uint16_t>& plane) { return Neighbourhood(&plane[first], places); };
    const Neighbourhood levels = around(planes.current->levels);
    const Neighbourhood symbols = around(planes.current->symbols);
    const Neighbourhood old_levels = around(planes.previous->levels);

    const Words anchor = anchor_of(levels);
    Estimate estimate(predictor);
#pragma GCC unroll 5
    for (int i = 0; i < kOwnTaps; i += 2) estimate.add(levels[i] - anchor, levels[i + 1] - anchor);
    estimate.add_slopes(old_levels);
    Shorts activity{};
    if (planes.guide != nullptr) {
      estimate.add_slopes(around(planes.guide->levels));
      activity = 2 * activity_of(around(planes.guide->symbols).own());
    }

    Shorts holes = -(around(planes.previous->symbols).own() == kHoleSymbol);
#pragma GCC unroll 6
    for (int i = kW; i <= kNN; ++i) {
      holes = 2 * holes - (symbols[i] == kHoleSymbol);
      activity += activity_of(symbols[i]) << (i <= kN ? 1 : 0);
    }
    const Shorts scale = lesser((activity + 1) >> 1, (activity >> 3) + 5);

    Words centre = anchor + estimate.whole();
    Words flips = as_words(estimate.rest() < 0);
    const Shorts fraction = ((estimate.rest() ^ as_shorts(flips)) >> 5) & (scale < 8);
    const Shorts plain = (4 * scale + fraction) * 81 + digits_of(levels, centre, flips);
    const Shorts near_holes = kPlainContexts + 13 * holes;
    Shorts context = holes == 0 ? plain : near_holes + 4 * lesser(scale >> 1, splat_short(2)) + fraction;
    if (predictor.copies) {
      Words changes{};
      for (int i = kW; i <= kNE; ++i) changes |= levels[i] ^ old_levels[i];
      const Shorts repeats = changes == 0;
      centre = repeats ? old_levels.own() : centre;
      flips &= ~as_words(repeats);
      context = repeats ? near_holes + 12 : context;
    }
    store(&forecast.anchors[first], anchor);
    store(&forecast.centres[first], centre);
    store(&forecast.flips[first], flips);
    store(&forecast.contexts[first], context);
  }
}

}  // namespace mvpenc::exact
