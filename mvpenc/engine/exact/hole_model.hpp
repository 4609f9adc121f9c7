// Codes which samples are holes: values such as "no reading" that measure nothing, and so are never predicted from.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "exact/models.hpp"

namespace mvpenc::exact {

class HoleModel {
 public:
  // `here` and `moved` point at the sample's flag in this picture and in the previous one.
  template <typename Coder>
  bool code(Coder& coder, const uint8_t* here, const uint8_t* moved, ptrdiff_t stride, bool hole) {
    const uint8_t* up = here - stride;
    const uint8_t* up2 = up - stride;
    const int near = here[-1] | up[0] << 1 | up[-1] << 2 | up[1] << 3 | here[-2] << 4 | up[2] << 5;
    const int before = moved[0] | moved[1] << 1 | moved[stride] << 2;
    if ((near == 0 || near == 63) && (before == 0 || before == 7)) {
      return uniform_[(near & 1) * 2 + (before & 1)].code(coder, hole);
    }
    const int ring = up2[0] | up2[1] << 1 | up2[-1] << 2 | up[-2] << 3;
    const int far = up2[2] | up2[-2] << 1 | here[-3] << 2 | up[3] << 3 | up2[-stride] << 4 | up2[1 - stride] << 5;
    const int behind = moved[-1] | moved[-stride] << 1 | moved[1 - stride] << 2;
    return code_mixed(coder, mixers_[near & 3],
                      std::array{&near_[near], &ring_[near | ring << 6], &far_[near | ring << 6 | far << 10],
                                 &temporal_[(near & 15) | before << 4 | behind << 7]},
                      hole);
  }

  // Which of several hole values it is. Holes of one kind come in patches.
  template <typename Coder>
  int code_kind(Coder& coder, int above, bool continues, int kind) {
    if (!same_kind_[continues * 2 + (above == last_kind_)].code(coder, kind == last_kind_)) {
      last_kind_ = kinds_.code(coder, kind);
    }
    return last_kind_;
  }

 private:
  std::array<Counter, 4> uniform_;
  std::array<Counter, 1 << 6> near_;
  std::array<Counter, 1 << 10> ring_;
  std::vector<Counter> far_ = std::vector<Counter>(1 << 16);
  std::array<Counter, 1 << 10> temporal_;
  std::array<Mixer<4>, 4> mixers_;
  std::array<Counter, 4> same_kind_;
  NumberModel kinds_;
  int last_kind_ = 0;
};

}  // namespace mvpenc::exact
