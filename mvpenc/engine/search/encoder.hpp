// A whole picture to bytes. The reconstruction that it leaves is not yet deblocked.
#pragma once

#include <cstdint>
#include <vector>

#include "entropy/contexts.hpp"
#include "search/effort.hpp"

namespace mvpenc {

std::vector<uint8_t> encode_picture(PictureState& state, Contexts& contexts, const SearchInput& input);

}  // namespace mvpenc
