#include "exact/rans.hpp"

#include <algorithm>
#include <bit>
#include <cstring>

#include "simd/lanes.hpp"

namespace mvpenc::exact {
namespace {

constexpr int kSlots = 1 << kShareBits;
constexpr size_t kHalf = kStates / 2;

// Codes a share into each of eight states. Returns which of them first dropped their low word to make room.
[[gnu::always_inline]] inline unsigned push(UnsignedSums& states, const Share* shares) {
  const auto pairs = load<UnsignedSums>(shares);
  const UnsignedSums start = pairs & 0xFFFF;
  const UnsignedSums size = (pairs >> 16) - start;
  const auto signed_size = bits_as<Sums>(size);
  const Sums spills = bits_as<Sums>(states >> (32 - kShareBits)) >= signed_size;
  states = where(spills, states >> 16, states);
  // The quotient is below 2^17, so single precision misses it by at most 1.
  const Floats estimate = to_floats(bits_as<Sums>(states >> 1)) * (2.0F / to_floats(signed_size));
  Sums quotient = to_sums(estimate);
  const auto rest = bits_as<Sums>(states - bits_as<UnsignedSums>(quotient) * size);
  quotient += (rest < 0) - (rest >= signed_size);
  states += bits_as<UnsignedSums>(quotient) * (kSlots - size) + start;
  return bits_of(spills);
}

}  // namespace

// The shares are coded last to first, so that they decode first to last.
std::vector<uint8_t> rans_encode(std::span<const Share> shares) {
  assert(std::ranges::all_of(shares, [](Share share) { return share.start < share.end && share.end <= kSlots; }));
  std::vector<uint16_t> words;
  UnsignedSums low = UnsignedSums{} + kLeastState;
  UnsignedSums high = low;
  const auto push_round = [&](const Share* round) __attribute__((always_inline)) {
    std::array<uint32_t, kStates> before{};
    store(before.data(), low);
    store(&before[kHalf], high);
    for (unsigned spills = push(low, round) | push(high, round + kHalf) << kHalf; spills != 0;) {
      const auto last = std::bit_width(spills) - 1;
      words.push_back(static_cast<uint16_t>(before[last]));
      spills ^= 1U << last;
    }
  };

  size_t left = shares.size() - shares.size() % kStates;
  std::array<Share, kStates> last_round{};
  last_round.fill({0, kSlots});  // a share of all the slots changes nothing
  std::ranges::copy(shares.subspan(left), last_round.begin());
  push_round(last_round.data());
  for (; left > 0; left -= kStates) push_round(&shares[left - kStates]);

  std::vector<uint8_t> bytes(2 * sizeof low + 2 * words.size());
  store(bytes.data(), low);
  store(&bytes[sizeof low], high);
  for (size_t i = 0; i < words.size(); ++i) store(&bytes[bytes.size() - 2 * (i + 1)], words[i]);
  return bytes;
}

RansDecoder::RansDecoder(std::span<const uint8_t> bytes) : words_(std::max((bytes.size() + 1) / 2, 2 * kStates)) {
  std::ranges::copy(bytes, reinterpret_cast<uint8_t*>(words_.data()));
  std::memcpy(states_.data(), words_.data(), sizeof states_);
}

}  // namespace mvpenc::exact
