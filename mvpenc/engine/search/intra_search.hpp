// The encoder's choice of intra directions, transform split and chroma mode.
#pragma once

#include "search/judge.hpp"

namespace mvpenc {

// Offers the judge the best intra block, unless its SATD cost is clearly over `rough_limit`. With `known`, the
// result of an earlier search of the same rectangle, only that is tried.
void search_intra(Judge& judge, float rough_limit, const Block* known);

}  // namespace mvpenc
