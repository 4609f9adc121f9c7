// The arguments that both directions take, from the tuples of mvpenc/engine/picture.py and wiener.py.
#pragma once

#include "bindings/arrays.hpp"
#include "entropy/contexts.hpp"
#include "filter/wiener.hpp"
#include "picture/records.hpp"

namespace mvpenc {

Planes planes_of(const PictureParameters& picture, nanobind::handle arrays);
PictureParameters parameters_of(nanobind::handle setup);
WienerInput wiener_input_of(nanobind::handle setup, nanobind::handle enabled);

// The arrays that both directions fill in.
class Outputs {
 public:
  Outputs(const PictureParameters& picture, nanobind::handle result);

  // Deblocks the picture, and writes its records.
  void finish();

  PictureState state;
  Contexts& contexts;

 private:
  Planes unfiltered_;
  MotionRecord* motion_;
  UnitRecord* units_ = nullptr;
};

}  // namespace mvpenc
