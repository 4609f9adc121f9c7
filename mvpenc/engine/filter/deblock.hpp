// Smooths the steps that block edges leave, in place: all vertical edges, then all horizontal ones.
#pragma once

#include "picture/state.hpp"

namespace mvpenc {

void deblock(PictureState& state);

}  // namespace mvpenc
