// The shortcut for what has not changed: a block that a merge candidate predicts well is skipped without a search.
#pragma once

#include "search/judge.hpp"

namespace mvpenc {

// Returns whether the judge now holds such a block as its best. Otherwise it holds none.
bool try_quick_skip(Judge& judge);

}  // namespace mvpenc
