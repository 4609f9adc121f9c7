#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <cstdlib>
#include <tuple>
#include <type_traits>

#include "exact/quick_coder.hpp"
#include "exact/track_coder.hpp"
#include "exact/value_tables.hpp"

namespace nb = nanobind;

namespace mvpenc {
namespace {

using exact::PlaneLayout;
using exact::Predictor;
using exact::QuickCoder;
using exact::TrackCoder;

constexpr int kMaxSide = 1 << 20;
constexpr int kMaxIndices = 1 << 16;

template <typename Index>
using IndexPlanes = std::vector<nb::ndarray<Index, nb::ndim<2>, nb::c_contig, nb::device::cpu>>;

template <typename Number>
using Row = nb::ndarray<Number, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

using PredictorFields = std::vector<std::tuple<std::array<int16_t, exact::kTaps>, int, int, bool>>;

template <typename Coder>
void construct(Coder* coder, const std::vector<std::array<int, 4>>& planes) {
  std::vector<PlaneLayout> layouts;
  for (const auto& [height, width, holes, levels] : planes) {
    if (std::min(width, height) < 1 || std::max(width, height) > kMaxSide || holes < 0 || levels < 1 ||
        levels > kMaxIndices - holes || (std::is_same_v<Coder, QuickCoder> && holes > 1)) {
      throw nb::value_error("a plane's size or number of values is out of range");
    }
    layouts.push_back({width, height, holes, levels});
  }
  new (coder) Coder(layouts);
}

template <typename Coder, typename Index>
std::vector<Index*> checked(const Coder& coder, const IndexPlanes<Index>& planes) {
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

std::vector<Predictor> checked(const QuickCoder& coder, const PredictorFields& fields) {
  if (fields.size() != coder.layouts().size()) throw nb::value_error("wrong number of predictors");
  std::vector<Predictor> predictors;
  for (const auto& [weights, tap_bits, shift, copies] : fields) {
    if (std::ranges::any_of(weights, [](int weight) { return std::abs(weight) > exact::kMaxWeight; }) || tap_bits < 0 ||
        tap_bits > exact::kMaxTapBits || shift < 0 || shift > exact::kMaxShift) {
      throw nb::value_error("a predictor is out of range");
    }
    predictors.push_back({weights, tap_bits, shift, copies});
  }
  return predictors;
}

// `Fields` is the quick coder's PredictorFields, or nothing.
template <typename Coder, typename... Fields>
nb::bytes encode(Coder& coder, const IndexPlanes<const uint16_t>& planes, const Fields&... fields) {
  const auto pointers = checked(coder, planes);
  for (size_t i = 0; i < planes.size(); ++i) {
    if (exact::greatest({pointers[i], planes[i].size()}) >= coder.layouts()[i].holes + coder.layouts()[i].levels) {
      throw nb::value_error("an index is past the plane's last level");
    }
  }
  std::vector<uint8_t> bytes;
  {
    const nb::gil_scoped_release release;
    bytes = coder.encode(pointers, checked(coder, fields)...);
  }
  return nb::bytes(bytes.data(), bytes.size());
}

template <typename Coder, typename... Fields>
void decode(Coder& coder, const nb::bytes& data, const IndexPlanes<uint16_t>& planes, const Fields&... fields) {
  const auto pointers = checked(coder, planes);
  const std::span bytes(static_cast<const uint8_t*>(data.data()), data.size());
  const nb::gil_scoped_release release;
  coder.decode(bytes, pointers, checked(coder, fields)...);
}

template <typename Sample>
void count_values(const Row<const Sample>& samples, const Row<int64_t>& counts) {
  if (counts.size() != exact::kTableSize<Sample>) throw nb::value_error("the counts have the wrong size");
  const nb::gil_scoped_release release;
  exact::count_values<Sample>({samples.data(), samples.size()}, {counts.data(), counts.size()});
}

template <typename Sample, typename Entry>
void look_up(const Row<const Sample>& samples, const Row<const Entry>& table, const Row<Entry>& entries) {
  if (table.size() != exact::kTableSize<Sample> || entries.size() != samples.size()) {
    throw nb::value_error("the table or the entries have the wrong size");
  }
  const nb::gil_scoped_release release;
  exact::look_up<Sample, Entry>({samples.data(), samples.size()}, {table.data(), table.size()},
                                {entries.data(), entries.size()});
}

}  // namespace

void bind_exact(nb::module_& module) {
  nb::class_<TrackCoder>(module, "ExactTrackCoder")
      .def("__init__", &construct<TrackCoder>)
      .def("encode", &encode<TrackCoder>)
      .def("decode", &decode<TrackCoder>, nb::arg("data"), nb::arg("planes").noconvert());
  nb::class_<QuickCoder>(module, "QuickTrackCoder")
      .def("__init__", &construct<QuickCoder>)
      .def("encode", &encode<QuickCoder, PredictorFields>)
      .def("decode", &decode<QuickCoder, PredictorFields>, nb::arg("data"), nb::arg("planes").noconvert(),
           nb::arg("predictors"));

  const auto as_given = nb::arg().noconvert();
  module.def("count_values", &count_values<uint8_t>, as_given, as_given);
  module.def("count_values", &count_values<uint16_t>, as_given, as_given);
  module.def("look_up", &look_up<uint8_t, uint16_t>, as_given, as_given, as_given);
  module.def("look_up", &look_up<uint16_t, uint8_t>, as_given, as_given, as_given);
  module.def("look_up", &look_up<uint16_t, uint16_t>, as_given, as_given, as_given);
}

}  // namespace mvpenc
