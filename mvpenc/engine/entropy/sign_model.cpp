#include "entropy/sign_model.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "entropy/mixer.hpp"

namespace mvpenc {
namespace {

constexpr int kConstants = 12;
constexpr int kFirstSigned = 22;

// 16 log2(1 + value), by straight lines between powers of two.
int16_t scaled_log(double value) {
  const auto whole = static_cast<int>(std::min(value, 65535.0));
  return static_cast<int16_t>((bits_as<int32_t>(static_cast<float>(whole + 1)) >> 19) - 127 * 16);
}

int16_t signed_log(double value) {
  const int16_t size = scaled_log(8 * std::abs(value));
  return value < 0 ? static_cast<int16_t>(-size) : size;
}

// 0 for horizontal, to 32 for vertical.
int uprightness(int direction) { return std::min(std::abs(direction - kHorizontal), 82 - direction); }

}  // namespace

int sign_log_odds(const SignNetwork& network, const SignNetwork::Features& features) {
  std::array<Sums, SignNetwork::kHidden / 8> sums{};
  for (size_t pair = 0; pair < network.weights.size(); ++pair) {
    for (size_t i = 0; i < sums.size(); ++i)
      sums[i] += multiply_pairs(splat_pair(&features[2 * pair]), load(&network.weights[pair][16 * i]));
  }
  Sums output{};
  for (size_t i = 0; i < sums.size(); ++i) {
    const Sums hidden = lesser(greater(round_shift(sums[i], 8), Sums{}), Sums{} + 4095);
    output += hidden * to_sums(load<HalfLanes>(&network.output_weights[8 * i]));
  }
  return std::clamp(total(output) >> 10, -kMaxLogOdds, kMaxLogOdds);
}

SignEvidence::SignEvidence(const PictureState& state, const Block& block, const TransformBlock& transform,
                           Window prediction, const Residual& residual)
    : shape_(transform.rect.width, transform.rect.height) {
  const Levels& levels = residual.of(transform.plane, transform.index);
  const bool trellis = state.uses(Tool::kTrellis);
  const Quantiser quantiser = {state.plane_qp(transform.plane, block.qp), trellis};
  unit_ = static_cast<double>(quantiser.step(shape_)) / (trellis ? 1024 : 2048);
  const TransformTypes types = types_of(state, block, transform, levels.type_choice);
  for (int side = 0; side < 2; ++side)
    measure_edge(side, transform, state.picture[transform.plane].at(transform.rect), prediction, types,
                 state.bit_depth);
  order_levels(levels, trellis);
  if (transform.plane == 2) other_chroma_ = &residual.of(1, 0);

  const int direction = transform.plane == 0 ? block.directions[transform.index] : kPlanar;
  const bool is_mixed =
      transform.plane == 0 ? block.patches != Patches::kNone : block.chroma_mode == ChromaMode::kFromLuma;
  const std::array<int, kConstants> constants = {32,
                                                 16 * (log2_of(shape_.width) - 2),
                                                 16 * (log2_of(shape_.height) - 2),
                                                 32 * (types.across != TransformType::kDct2),
                                                 32 * (types.down != TransformType::kDct2),
                                                 32 * (types.across == TransformType::kIdentity),
                                                 32 * block.is_intra(),
                                                 32 * (transform.plane > 0),
                                                 32 * is_mixed,
                                                 32 * (direction > kFlat),
                                                 direction > kFlat ? 2 * uprightness(direction) - 32 : 0,
                                                 2 * quantiser.qp - 60};
  std::transform(constants.begin(), constants.end(), constants_.begin(),
                 [](int value) { return static_cast<int16_t>(value); });
}

void SignEvidence::measure_edge(int side, const TransformBlock& transform, Window decoded, Window prediction,
                                TransformTypes types, int bit_depth) {
  const bool is_left = side == 1;
  Edge& edge = edges_[side];
  const int length = is_left ? shape_.height : shape_.width;
  const int depth = is_left ? shape_.width : shape_.height;
  const int count = std::min(length, kMaxCoded);
  edge.exists = (is_left ? transform.rect.x : transform.rect.y) > 0;
  const auto [first, second] = first_samples(is_left ? types.across : types.down, depth);
  for (int k = 0; k < std::min(depth, kMaxCoded); ++k)
    edge.reach[k] = {first[k] / 512.0, (3 * first[k] - second[k]) / 1024.0};

  std::array<Sample, size_t{4} * kTreeSize> lines{};
  const Window differences = {lines.data(), kTreeSize};
  for (int i = 0; edge.exists && i < length; ++i) {
    const auto at = [&](Window window, int line) { return is_left ? window.row(i)[line] : window.row(line)[i]; };
    differences.row(0)[i] = static_cast<Sample>(at(decoded, -1) - at(prediction, 0));
    differences.row(1)[i] = static_cast<Sample>(at(decoded, -1) - at(decoded, -2));
    differences.row(2)[i] = static_cast<Sample>(at(prediction, 1) - at(prediction, 0));
  }
  std::array<Sample, size_t{4} * kMaxCoded> frequencies;
  const Window spectra = {frequencies.data(), kMaxCoded};
  transform_rows(differences, length, 4, is_left ? types.down : types.across, bit_depth, spectra);
  const double scale = 1 / unit_;
  int64_t energy = 0;
  for (int k = 0; k < count; ++k) {
    edge.waves[k] = {spectra.row(0)[k] * scale, spectra.row(1)[k] * scale, spectra.row(2)[k] * scale, {}, {}};
    const int64_t seam = 2 * spectra.row(0)[k] + spectra.row(1)[k] + spectra.row(2)[k];
    energy += seam * seam;
  }
  edge.noise = static_cast<double>(energy) * scale * scale / (4 * count);
}

void SignEvidence::order_levels(const Levels& levels, bool trellis) {
  int state = 0;
  int lowest_row = 0;
  for (int i = levels.last; i >= 0; --i) {
    const int level = std::abs(levels.values[i]);
    if (level != 0) {
      const int size = 2 * level - (trellis ? state & 1 : 0);
      const ScanPosition at = shape_.scan[i];
      order_.push(size << 10 | i);
      lowest_row = std::max<int>(lowest_row, at.y);
      for (int line = 0; line < 2; ++line) {
        const double down = size * edges_[0].reach[at.y][line];
        const double across = size * edges_[1].reach[at.x][line];
        edges_[0].waves[at.x].open[line] += down * down;
        edges_[1].waves[at.y].open[line] += across * across;
      }
    }
    state = next_trellis_state(state, level);
  }
  std::sort(order_.begin(), order_.end(), [](int a, int b) { return (a ^ kPositionMask) > (b ^ kPositionMask); });
  std::fill_n(settled_.begin(), (lowest_row + 5) * kStride, int16_t{0});
}

double SignEvidence::other_chroma_level() const {
  const bool has_level = other_chroma_ != nullptr && scan_position() <= other_chroma_->last;
  return has_level ? other_chroma_->values[scan_position()] : 0;
}

bool SignEvidence::describe(SignNetwork::Features& features) const {
  const auto [x, y] = shape_.scan[scan_position()];
  const double size = size_of_next();
  features = constants_;
  int16_t* plain = &features[kConstants];
  int16_t* signs = &features[kFirstSigned];
  for (const int count : {size_of_next(), int{x}, int{y}, order_.size()}) *plain++ = scaled_log(count);
  int balance = 0;
  for (int side = 0; side < 2; ++side, plain += 3, signs += 5) {
    const Edge& edge = edges_[side];
    if (!edge.exists) continue;
    const Wave& wave = edge.waves[side == 0 ? x : y];
    const std::array<double, 2>& reach = edge.reach[side == 0 ? y : x];
    const std::array<double, 2> own = {size * reach[0], size * reach[1]};
    const std::array<double, 2> open = {wave.open[0] - own[0] * own[0] + 2, wave.open[1] - own[1] * own[1] + 2};
    const double slopes = wave.outer * wave.outer + wave.inner * wave.inner;
    const double noise = (slopes + edge.noise) / 4;
    const double gain = 2 * own[1] / (open[1] + 2);
    plain[0] = scaled_log(open[1]);
    plain[1] = scaled_log(4 * slopes);
    plain[2] = scaled_log(4 * edge.noise);
    // Two likelihood ratios, as if the seam were Gaussian, and then parts of the second.
    signs[0] = signed_log(2 * own[0] * (wave.gap - wave.known[0]) / (open[0] + noise));
    signs[1] = signed_log(2 * own[1] * (wave.gap + (wave.outer + wave.inner) / 2 - wave.known[1]) / (open[1] + noise));
    signs[2] = signed_log(gain * wave.outer);
    signs[3] = signed_log(gain * wave.inner);
    signs[4] = signed_log(gain * wave.known[1]);
    balance += signs[1];
  }
  for (const Offset step : {Offset{1, 0}, Offset{0, 1}, Offset{2, 0}, Offset{0, 2}})
    *signs++ = signed_log((settled(x + step.x, y + step.y) + settled(x - step.x, y - step.y)) / 4.0);
  // A lone edge in a transform block gives signs in a regular pattern, which three corners of a square continue.
  for (const int step : {1, -1}) {
    const double corners = 1.0 * settled(x - 1, y) * settled(x, y - step) * settled(x - 1, y - step) +
                           1.0 * settled(x + 1, y) * settled(x, y + step) * settled(x + 1, y + step);
    *signs++ = signed_log(corners / 8);
  }
  const double other = other_chroma_level();
  *signs++ = signed_log(other);
  *signs = signed_log(4 * size * other * likeness_.product /
                      ((likeness_.other + other * other + 1) * (likeness_.own / 4 + size * size)));
  for (size_t i = kFirstSigned; balance < 0 && i < features.size(); ++i)
    features[i] = static_cast<int16_t>(-features[i]);
  return balance < 0;
}

void SignEvidence::settle(bool is_negative) {
  const auto [x, y] = shape_.scan[scan_position()];
  const int level = is_negative ? -size_of_next() : size_of_next();
  for (int side = 0; side < 2; ++side) {
    Wave& wave = edges_[side].waves[side == 0 ? x : y];
    for (int line = 0; line < 2; ++line) {
      const double own = level * edges_[side].reach[side == 0 ? y : x][line];
      wave.known[line] += own;
      wave.open[line] -= own * own;
    }
  }
  settled_[(y + 2) * kStride + x + 2] = static_cast<int16_t>(level);
  const double other = other_chroma_level();
  likeness_ = {likeness_.product + level * other, likeness_.own + level * level, likeness_.other + other * other};
  ++next_;
}

}  // namespace mvpenc
