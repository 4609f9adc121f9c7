// What both exact coders are told of a plane.
#pragma once

namespace mvpenc::exact {

// An index below `holes` is a hole. The `levels` indices after those stand for rising values; there is
// at least one.
struct PlaneLayout {
  int width;
  int height;
  int holes;
  int levels;
};

}  // namespace mvpenc::exact
