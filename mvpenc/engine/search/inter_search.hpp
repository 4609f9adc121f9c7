// The encoder's choice among the inter modes: all are ranked by SATD, and the best few are priced in full.
#pragma once

#include "search/motion_search.hpp"

namespace mvpenc {

// What a search of a rectangle found. Other splits lead to the same rectangle again.
struct Findings {
  bool searched = false;
  Block best;
  Motion sent;  // the best motion to send, if it was searched for
};

// Offers the judge its best inter blocks. Returns the lowest SATD cost among them.
float search_inter(Judge& judge, FoundVectors& found, Findings& findings);

}  // namespace mvpenc
