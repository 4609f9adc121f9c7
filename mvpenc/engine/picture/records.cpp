#include "picture/records.hpp"

namespace mvpenc {

void write_motion(const PictureState& state, MotionRecord* out) {
  for_each_square({0, 0, state.width, state.height}, kCellSize,
                  [&](int x, int y) { *out++ = record_of(state.cells.at(x, y).motion, x + 4, y + 4); });
}

void write_units(const PictureState& state, UnitRecord* out) {
  for_each_square({0, 0, state.width, state.height}, kUnitSize, [&](int x, int y) {
    const Cell& cell = state.cells.at(x, y);
    const Unit& unit = state.units.at(x, y);
    *out++ = {cell.qp, cell.mode == Mode::kIntra,
              static_cast<uint8_t>(cell.coded_planes | static_cast<int>(unit.has_levels)),
              static_cast<uint8_t>(log2_of(unit.width * unit.height))};
  });
}

}  // namespace mvpenc
