#include "entropy/mixer.hpp"

#include "series.hpp"

namespace mvpenc {

constexpr SquashTable kSquashTable = [] {
  SquashTable table{};
  for (int i = 0; i <= 2 * kMaxLogOdds; ++i) {
    table[i] = static_cast<uint16_t>(nearest(65536 / (1 + series_exp((kMaxLogOdds - i) / 256.0))));
  }
  return table;
}();

// Entry i is the least log odds whose probability reaches 16 i + 8.
constexpr StretchTable kStretchTable = [] {
  StretchTable table{};
  int index = 0;
  for (int i = 0; i < 4096; ++i) {
    while (index < 2 * kMaxLogOdds && kSquashTable[index] < 16 * i + 8) ++index;
    table[i] = static_cast<int16_t>(index - kMaxLogOdds);
  }
  return table;
}();

}  // namespace mvpenc
