// The piece of an edge that deblocking filters at a time.
#pragma once

#include <cstddef>
#include <cstdlib>

#include "picture/plane.hpp"

namespace mvpenc {

// One line of samples running away from an edge; sample 0 touches it.
struct SampleLine {
  Sample* first;
  ptrdiff_t step;

  Sample& operator[](int i) const { return first[i * step]; }
  int bend(int i) const { return std::abs((*this)[i] - 2 * (*this)[i + 1] + (*this)[i + 2]); }
};

// Four lines that cross an edge, and how hard they may be filtered.
struct Segment {
  Sample* first;  // just after the edge
  ptrdiff_t across;
  ptrdiff_t along;
  int reach;     // how many samples on each side may change: 1, 3 or 7
  int flatness;  // a side that bends more than this has real detail
  int limit;     // about the largest change of a sample

  SampleLine before(int line) const { return {first + line * along - across, -across}; }
  SampleLine after(int line) const { return {first + line * along, across}; }
};

}  // namespace mvpenc
