#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/vector.h>

#include <algorithm>

#include "exact/track_coder.hpp"

namespace nb = nanobind;

namespace mvpenc {
namespace {

using exact::PlaneLayout;
using exact::TrackCoder;

constexpr int kMaxSide = 1 << 20;
constexpr int kMaxIndices = 1 << 16;

template <typename Index>
using IndexPlanes = std::vector<nb::ndarray<Index, nb::ndim<2>, nb::c_contig, nb::device::cpu>>;

void construct(TrackCoder* coder, const std::vector<std::array<int, 4>>& planes) {
  std::vector<PlaneLayout> layouts;
  for (const auto& [height, width, holes, levels] : planes) {
    if (std::min(width, height) < 1 || std::max(width, height) > kMaxSide || holes < 0 || levels < 1 ||
        levels > kMaxIndices - holes) {
      throw nb::value_error("a plane's size or number of values is out of range");
    }
    layouts.push_back({width, height, holes, levels});
  }
  new (coder) TrackCoder(layouts);
}

template <typename Index>
std::vector<Index*> checked(const TrackCoder& coder, const IndexPlanes<Index>& planes) {
  if (planes.size() != coder.layouts().size()) throw nb::value_error("wrong number of planes");
  std::vector<Index*> pointers;
  for (size_t i = 0; i < planes.size(); ++i) {
    const PlaneLayout& layout = coder.layouts()[i];
    if (planes[i].shape(0) != static_cast<size_t>(layout.height) ||
        planes[i].shape(1) != static_cast<size_t>(layout.width)) {
      throw nb::value_error("a plane has the wrong shape");
    }
    pointers.push_back(planes[i].data());
  }
  return pointers;
}

nb::bytes encode(TrackCoder& coder, const IndexPlanes<const uint16_t>& planes) {
  const auto pointers = checked(coder, planes);
  for (size_t i = 0; i < planes.size(); ++i) {
    if (std::ranges::max(std::span(pointers[i], planes[i].size())) >=
        coder.layouts()[i].holes + coder.layouts()[i].levels) {
      throw nb::value_error("an index is past the plane's last level");
    }
  }
  std::vector<uint8_t> bytes;
  {
    const nb::gil_scoped_release release;
    bytes = coder.encode(pointers);
  }
  return nb::bytes(bytes.data(), bytes.size());
}

void decode(TrackCoder& coder, const nb::bytes& data, const IndexPlanes<uint16_t>& planes) {
  const auto pointers = checked(coder, planes);
  const std::span bytes(static_cast<const uint8_t*>(data.data()), data.size());
  const nb::gil_scoped_release release;
  coder.decode(bytes, pointers);
}

}  // namespace

void bind_exact(nb::module_& module) {
  nb::class_<TrackCoder>(module, "ExactTrackCoder")
      .def("__init__", &construct)
      .def("encode", &encode)
      .def("decode", &decode, nb::arg("data"), nb::arg("planes").noconvert());
}

}  // namespace mvpenc
