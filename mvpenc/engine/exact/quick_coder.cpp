#include "exact/quick_coder.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

#include "exact/rans.hpp"
#include "exact/residual_classes.hpp"
#include "exact/symbol_model.hpp"
#include "exact/wavefront.hpp"
#include "exact/words.hpp"

namespace mvpenc::exact {

class QuickPlaneCoder {
 public:
  // `guide` is the plane coded just before this one if it has the same size, else null.
  QuickPlaneCoder(const PlaneLayout& layout, const QuickPlaneCoder* guide)
      : layout_(layout),
        wavefront_(layout.width, layout.height),
        current_(wavefront_),
        previous_(wavefront_),
        known_{&current_, &previous_, guide != nullptr ? &guide->current_ : nullptr},
        forecast_(wavefront_),
        indices_(wavefront_.front_size()),
        folded_(wavefront_.front_size()),
        model_(kContexts) {
    assert(layout.holes <= 1);
  }

  // Adds to the first `used` of `shares`, and returns how many are then in use.
  size_t encode(const uint16_t* indices, const Predictor& predictor, std::vector<Share>& shares, size_t used) {
    if (is_constant()) return used;
    const ResidualClasses classes(predictor.shift);
    for_each_front(predictor, [&](const Front& front) {
      const uint16_t* from = indices + wavefront_.raster_start(front);
      const ptrdiff_t step = wavefront_.raster_step();
#pragma GCC unroll 4
      for (int i = 0; i < front.length; ++i) indices_[i] = from[i * step];
      fold(front, classes);
      const size_t most = used + kMostShares * front.length;
      if (shares.size() < most) shares.resize(most + most / 4);
      used = write_symbols(front, classes, &shares[used]) - shares.data();
    });
    return used;
  }

  void decode(RansDecoder& decoder, const Predictor& predictor, uint16_t* indices) {
    if (is_constant()) {
      std::fill_n(indices, static_cast<size_t>(layout_.width) * layout_.height, 0);
      return;
    }
    const ResidualClasses classes(predictor.shift);
    for_each_front(predictor, [&](const Front& front) {
      read_symbols(front, classes, decoder);
      unfold(front);
      uint16_t* to = indices + wavefront_.raster_start(front);
      const ptrdiff_t step = wavefront_.raster_step();
#pragma GCC unroll 4
      for (int i = 0; i < front.length; ++i) to[i * step] = indices_[i];
    });
  }

 private:
  using Front = Wavefront::Front;

  static constexpr size_t kMostShares = 3;  // of one sample: its symbol, and two pieces of plain bits

  // Counting is as slow as coding. After so many samples, one front in so many is enough.
  static constexpr size_t kAllLearnt = size_t{1} << 19;
  static constexpr size_t kLearningPeriod = 7;

  [[nodiscard]] bool is_constant() const { return layout_.holes + layout_.levels == 1; }

  // Vectors run past a front's end. What they leave there is replaced by its margin and by the later fronts.
  template <typename Code>
  void for_each_front(const Predictor& predictor, Code code) {
    std::swap(current_, previous_);
    for (const Front& front : wavefront_) {
      if (front.length > 0) {
        make_forecast(wavefront_, front, known_, predictor, forecast_);
        code(front);
        learn(front);
      }
      Wavefront::extend(front, current_.levels.data());
      Wavefront::extend(front, current_.symbols.data());
    }
  }

  // The shares stand still within a front, so its symbols do not wait for each other.
  void learn(Front front) {
    if (++fronts_ % kLearningPeriod != 0 && learnt_ >= kAllLearnt) return;
    learnt_ += front.length;
    const uint16_t* symbols = &current_.symbols[front.start];
    const uint16_t* contexts = forecast_.contexts.data();
    for (int i = 0; i < front.length; ++i) model_.learn(contexts[i], symbols[i]);
  }

  // Residuals are folded to 0, 1, 2, ... from the centre outwards, beginning on the prediction's side.
  void fold(const Front& front, const ResidualClasses& classes) {
    const Words holes = splat_word(layout_.holes);
    for (int i = 0; i < front.length; i += kWordLanes) {
      const auto index = load<Words>(&indices_[i]);
      const Shorts is_hole = index < holes;
      const Words level = is_hole ? load<Words>(&forecast_.anchors[i]) : index - holes;
      const Words away = negated_where(load<Words>(&forecast_.flips[i]), load<Words>(&forecast_.centres[i]) - level);
      const Words folded = (away << 1) ^ as_words(as_shorts(away) >> 15);
      store(&folded_[i], folded);
      store(&current_.levels[front.start + i], level);
      store(&current_.symbols[front.start + i], is_hole ? splat_short(kHoleSymbol) : classes.symbols_of(folded));
    }
  }

  void unfold(const Front& front) {
    const Words holes = splat_word(layout_.holes);
    const Words top = splat_word(layout_.levels - 1);
    for (int i = 0; i < front.length; i += kWordLanes) {
      const auto folded = load<Words>(&folded_[i]);
      const Shorts is_hole = load<Words>(&current_.symbols[front.start + i]) == kHoleSymbol;
      const Words away = negated_where(load<Words>(&forecast_.flips[i]), (folded >> 1) ^ -(folded & 1));
      const Words level = lesser(load<Words>(&forecast_.centres[i]) - away, top);
      store(&current_.levels[front.start + i], is_hole ? load<Words>(&forecast_.anchors[i]) : level);
      store(&indices_[i], (level + holes) & ~as_words(is_hole));
    }
  }

  [[gnu::noinline]] Share* write_symbols(Front front, const ResidualClasses& classes, Share* shares) {
    const uint16_t* symbols = &current_.symbols[front.start];
    const uint16_t* contexts = forecast_.contexts.data();
    const uint16_t* folded = folded_.data();
    const Shares* model = model_.shares();
    for (int i = 0; i < front.length; ++i) {
      assert(contexts[i] < kContexts);
      const int symbol = symbols[i];
      *shares++ = model[contexts[i]].of(symbol);
      for (int done = 0; done < classes.bits(symbol); done += kPieceBits) [[unlikely]] {
        const int piece = (folded[i] - classes.first(symbol)) >> done & ((1 << kPieceBits) - 1);
        *shares++ = share_of_bits(piece, std::min(classes.bits(symbol) - done, kPieceBits));
      }
    }
    return shares;
  }

  [[gnu::noinline]] void read_symbols(Front front, const ResidualClasses& classes, RansDecoder& decoder) {
    size_t turn = decoder.turn();
    uint16_t* symbols = &current_.symbols[front.start];
    const uint16_t* contexts = forecast_.contexts.data();
    uint16_t* folded = folded_.data();
    const Shares* model = model_.shares();
    for (int i = 0; i < front.length; ++i) {
      assert(contexts[i] < kContexts);
      const Shares& shares = model[contexts[i]];
      const unsigned symbol = shares.symbol_at(decoder.slot(turn));
      decoder.take(turn++, shares.of(symbol));
      int value = classes.first(symbol);
      for (int done = 0; done < classes.bits(symbol); done += kPieceBits) [[unlikely]] {
        const int bits = std::min(classes.bits(symbol) - done, kPieceBits);
        const int piece = decoder.slot(turn) >> (kShareBits - bits);
        decoder.take(turn++, share_of_bits(piece, bits));
        value += piece << done;
      }
      symbols[i] = static_cast<uint16_t>(symbol);
      folded[i] = static_cast<uint16_t>(value);
    }
    decoder.set_turn(turn);
  }

  PlaneLayout layout_;
  Wavefront wavefront_;
  CodedPlane current_;
  CodedPlane previous_;
  KnownPlanes known_;
  Forecast forecast_;
  std::vector<uint16_t> indices_;  // of one front
  std::vector<uint16_t> folded_;   // likewise
  SymbolModel model_;
  size_t learnt_ = 0;  // samples
  size_t fronts_ = 0;  // so far that had samples, in all pictures
};

QuickCoder::QuickCoder(std::span<const PlaneLayout> layouts) : layouts_(layouts.begin(), layouts.end()) {
  for (size_t i = 0; i < layouts.size(); ++i) {
    const bool guided = i > 0 && layouts[i].width == layouts[i - 1].width && layouts[i].height == layouts[i - 1].height;
    planes_.push_back(std::make_unique<QuickPlaneCoder>(layouts[i], guided ? planes_.back().get() : nullptr));
  }
}

QuickCoder::~QuickCoder() = default;

std::vector<uint8_t> QuickCoder::encode(std::span<const uint16_t* const> planes,
                                        std::span<const Predictor> predictors) {
  assert(planes.size() == planes_.size() && predictors.size() == planes_.size());
  size_t used = 0;
  for (size_t i = 0; i < planes_.size(); ++i) used = planes_[i]->encode(planes[i], predictors[i], shares_, used);
  return used > 0 ? rans_encode(std::span(shares_).first(used)) : std::vector<uint8_t>();
}

void QuickCoder::decode(std::span<const uint8_t> bytes, std::span<uint16_t* const> planes,
                        std::span<const Predictor> predictors) {
  assert(planes.size() == planes_.size() && predictors.size() == planes_.size());
  RansDecoder decoder(bytes);
  for (size_t i = 0; i < planes_.size(); ++i) planes_[i]->decode(decoder, predictors[i], planes[i]);
}

}  // namespace mvpenc::exact
