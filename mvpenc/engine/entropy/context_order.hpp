// The order of the contexts in the format. Tables of first probabilities follow it, however `Contexts` is laid out.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace mvpenc {

// Where one member of `Contexts` lies, counted in 16-bit numbers from the start.
struct ContextGroup {
  std::string name;
  std::vector<int32_t> models;   // the first number of each probability
  std::vector<int32_t> weights;  // of its mixers
};

std::vector<ContextGroup> context_order();

}  // namespace mvpenc
