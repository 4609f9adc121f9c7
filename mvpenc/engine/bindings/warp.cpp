#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <cstdint>
#include <span>
#include <stdexcept>

#include "warp/reproject.hpp"
#include "warp/resample.hpp"

namespace nb = nanobind;
using nb::literals::operator""_a;

namespace mvpenc {
namespace {

template <typename T>
using Dense = nb::ndarray<T, nb::ndim<2>, nb::c_contig, nb::device::cpu>;
using Strided = nb::ndarray<const int16_t, nb::ndim<2>, nb::device::cpu>;
using Table = nb::ndarray<const float, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
using MappingMatrix = nb::ndarray<const float, nb::shape<3, 4>, nb::c_contig, nb::device::cpu>;

// Together these keep every index, with a border, within 32 bits.
constexpr size_t kLongestSide = size_t{1} << 18;
constexpr size_t kMostSamples = size_t{1} << 30;

template <typename First, typename... Others>
void check_shapes(const First& first, const Others&... others) {
  if (first.size() == 0 || first.size() > kMostSamples || first.shape(0) > kLongestSide ||
      first.shape(1) > kLongestSide) {
    throw std::invalid_argument("a plane is empty or too large");
  }
  if (((others.shape(0) != first.shape(0) || others.shape(1) != first.shape(1)) || ...)) {
    throw std::invalid_argument("the planes differ in shape");
  }
}

template <typename T>
std::span<T> samples(const Dense<T>& array) {
  return {array.data(), array.size()};
}

warp::Mapping to_mapping(const MappingMatrix& matrix) {
  warp::Mapping mapping{};
  for (int row = 0; row < 3; ++row) {
    for (int column = 0; column < 4; ++column) mapping[row][column] = matrix(row, column);
  }
  return mapping;
}

void look_up(const Table& table, const Dense<const uint16_t>& values, const Dense<float>& result) {
  check_shapes(values, result);
  if (table.size() == 0) throw std::invalid_argument("the table is empty");
  const nb::gil_scoped_release released;
  warp::look_up({table.data(), table.size()}, samples(values), samples(result));
}

void splat(const Dense<const float>& source, const MappingMatrix& matrix, float reach, const Dense<float>& target) {
  check_shapes(source, target);
  const nb::gil_scoped_release released;
  warp::splat(samples(source), static_cast<int>(source.shape(1)), to_mapping(matrix), reach, samples(target));
}

void locate(const Dense<const float>& inverse_depth, const MappingMatrix& matrix, const Dense<int32_t>& columns,
            const Dense<int32_t>& rows) {
  check_shapes(inverse_depth, columns, rows);
  const nb::gil_scoped_release released;
  warp::locate(samples(inverse_depth), static_cast<int>(inverse_depth.shape(1)), to_mapping(matrix), samples(columns),
               samples(rows));
}

void resample(const Strided& plane, const Dense<const int32_t>& columns, const Dense<const int32_t>& rows, int peak,
              const Dense<int16_t>& result) {
  check_shapes(plane);
  check_shapes(columns, rows, result);
  if (plane.shape(1) > 1 && plane.stride(1) != 1) throw std::invalid_argument("a row must be contiguous");
  if (peak < 0 || peak > INT16_MAX) throw std::invalid_argument("the peak must be from 0 to 32767");
  const nb::gil_scoped_release released;
  warp::resample({plane.data(), static_cast<int>(plane.shape(1)), static_cast<int>(plane.shape(0)), plane.stride(0)},
                 samples(columns), samples(rows), peak, samples(result));
}

}  // namespace

void bind_warp(nb::module_& module) {
  module.def("warp_look_up", &look_up, "table"_a, "values"_a, "result"_a.noconvert());
  module.def("warp_splat", &splat, "source"_a, "mapping"_a, "reach"_a, "target"_a.noconvert());
  module.def("warp_locate", &locate, "inverse_depth"_a, "mapping"_a, "columns"_a.noconvert(), "rows"_a.noconvert());
  module.def("warp_resample", &resample, "plane"_a, "columns"_a, "rows"_a, "peak"_a, "result"_a.noconvert());
}

}  // namespace mvpenc
