// Bytes to a whole picture, which is not yet deblocked.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "entropy/contexts.hpp"
#include "picture/records.hpp"

namespace mvpenc {

// Any bytes decode to some picture. `records` may be null.
void decode_picture(PictureState& state, Contexts& contexts, std::span<const uint8_t> bytes,
                    std::vector<BlockRecord>* records);

}  // namespace mvpenc
