// Arguments are the dataclasses of mvpenc/engine/picture.py.
#include <algorithm>

#include "bindings/arrays.hpp"
#include "filter/deblock.hpp"
#include "picture/coding.hpp"

namespace nb = nanobind;

namespace mvpenc {
namespace {

Planes planes_of(const PictureParameters& picture, nb::handle arrays) {
  require(nb::len(arrays) == static_cast<size_t>(picture.planes), "a picture has the wrong number of planes");
  Planes planes;
  for (int plane = 0; plane < picture.planes; ++plane) {
    const Rect size = picture.in_plane(plane, {0, 0, picture.width, picture.height});
    planes[plane] = plane_of(arrays[plane], size.width, size.height);
  }
  return planes;
}

int attribute_within(nb::handle object, const char* name, int low, int high) {
  const int value = attribute<int>(object, name);
  require(value >= low && value <= high, name);
  return value;
}

PictureParameters parameters_of(nb::handle setup) {
  PictureParameters picture;
  const nb::object shape = setup.attr("shape");
  picture.width = attribute<int>(shape, "width");
  picture.height = attribute<int>(shape, "height");
  picture.planes = attribute<int>(shape, "planes") == 1 ? 1 : 3;
  picture.chroma_shift_x = attribute_within(shape, "shift_x", 0, 1);
  picture.chroma_shift_y = attribute_within(shape, "shift_y", 0, 1);
  picture.bit_depth = attribute_within(shape, "bit_depth", 10, 12);
  picture.tools = attribute<uint32_t>(setup, "tools");
  picture.qp = attribute_within(setup, "qp", 0, kMaxQp);
  picture.chroma_qp_offset = attribute_within(setup, "chroma_qp_offset", -kMaxQp, kMaxQp);
  picture.qp_group_log2 = attribute_within(setup, "qp_group_log2", 0, 6);
  picture.split_depth = attribute_within(setup, "split_depth", 0, 4);
  if (picture.uses(Tool::kSigns)) picture.sign_network = values_of<SignNetwork, int16_t>(setup.attr("sign_network"), 1);
  const size_t cells = cells_in(picture.width, picture.height);
  for (const nb::handle reference : setup.attr("references")) {
    const bool is_residual = attribute<bool>(reference, "is_residual");
    picture.references.push_back({planes_of(picture, reference.attr("planes")),
                                  attribute_within(reference, "distance", -1024, 1024), is_residual});
    if (is_residual) picture.preview = planes_of(picture, setup.attr("preview"));
  }
  for (const nb::handle hint : setup.attr("hints"))
    picture.hints.push_back(values_of<MotionRecord, int32_t>(hint, cells));
  require(picture.reference_count() <= kMaxReferences && picture.hint_count() <= kMaxHints,
          "too many references or hints");
  return picture;
}

// The arrays that both directions fill in.
class Outputs {
 public:
  Outputs(const PictureParameters& picture, nb::handle result)
      : state(picture, planes_of(picture, result.attr("deblocked"))),
        contexts(*values_of<Contexts, uint16_t>(result.attr("contexts"), 1)),
        unfiltered_(planes_of(picture, result.attr("unfiltered"))),
        motion_(values_of<MotionRecord, int32_t>(result.attr("motion"), cells_in(picture.width, picture.height))),
        units_(values_of<UnitRecord, uint8_t>(result.attr("units"), 4 * cells_in(picture.width, picture.height))) {
    state.predicted_luma = plane_of(result.attr("predicted_luma"), picture.width, picture.height);
  }

  void finish() {
    for (int plane = 0; plane < state.planes; ++plane) {
      const Plane& kept = unfiltered_[plane];
      std::copy_n(state.picture[plane].data, kept.stride * kept.height, kept.data);
    }
    deblock(state);
    for_each_square({0, 0, state.width, state.height}, kCellSize, [&](int x, int y) {
      motion_[state.cells.index(x, y)] = record_of(state.cells.at(x, y).motion, x + 4, y + 4);
    });
    for_each_square({0, 0, state.width, state.height}, kUnitSize, [&](int x, int y) {
      const Cell& cell = state.cells.at(x, y);
      const Unit& unit = state.units.at(x, y);
      units_[state.units.index(x, y)] = {cell.qp, cell.mode == Mode::kIntra,
                                         static_cast<uint8_t>(cell.coded_planes | static_cast<int>(unit.has_levels)),
                                         static_cast<uint8_t>(log2_of(unit.width * unit.height))};
    });
  }

  PictureState state;
  Contexts& contexts;

 private:
  Planes unfiltered_;
  MotionRecord* motion_;
  UnitRecord* units_;
};

SearchInput search_input_of(const PictureParameters& picture, nb::handle search) {
  const nb::object effort = search.attr("effort");
  SearchInput input = {
      .source = planes_of(picture, search.attr("source")),
      .effort = {.merge_candidates = attribute_within(effort, "merge_candidates", 1, kMergeCandidates),
                 .inter_trials = attribute_within(effort, "inter_trials", 1, 8),
                 .intra_trials = attribute_within(effort, "intra_trials", 1, 8),
                 .searched_references = attribute_within(effort, "searched_references", 1, kMaxReferences),
                 .type_trials = attribute<int>(effort, "type_trials"),
                 .transform_split_trials = attribute<int>(effort, "transform_split_trials"),
                 .lrma_trials = attribute<int>(effort, "lrma_trials"),
                 .patch_trials = attribute<int>(effort, "patch_trials"),
                 .bi_rounds = attribute<int>(effort, "bi_rounds"),
                 .trial_margin = std::max(attribute<float>(effort, "trial_margin"), 1.0F),
                 .skip_search_below = attribute<float>(effort, "skip_search_below"),
                 .least_yield = attribute<float>(effort, "least_yield"),
                 .rough_lambda = attribute<float>(effort, "rough_lambda"),
                 .level_lambda = attribute<float>(effort, "level_lambda")},
      .split_model = values_of<SplitModel, float>(search.attr("split_model"), 1),
      .split_records = nullptr,
      .sign_records = nullptr,
      .lambda = attribute<float>(search, "lagrangian"),
      .chroma_weight = attribute<float>(search, "chroma_weight"),
      .qp_offsets = nullptr,
      .guides = {}};
  if (picture.qp_group_log2 > 0)
    input.qp_offsets = values_of<float>(search.attr("qp_offsets"), cells_in(picture.width, picture.height));
  for (const nb::handle guide : search.attr("guides")) {
    input.guides.push_back(
        guide.is_none() ? nullptr : values_of<Offset, int32_t>(guide, cells_in(picture.width, picture.height)));
  }
  input.guides.resize(picture.references.size());
  return input;
}

// Records for a Python list, or for None.
template <class Record>
class Log {
 public:
  explicit Log(nb::object list) : list_(std::move(list)) {}

  std::vector<Record>* records() { return list_.is_none() ? nullptr : &records_; }

  void hand_over() {
    if (!list_.is_none()) list_.attr("append")(nb::bytes(records_.data(), records_.size() * sizeof(Record)));
  }

 private:
  nb::object list_;
  std::vector<Record> records_;
};

nb::bytes encode(nb::handle setup, nb::handle search, nb::handle result) {
  const PictureParameters picture = parameters_of(setup);
  SearchInput input = search_input_of(picture, search);
  Log<SplitRecord> splits(search.attr("split_log"));
  Log<SignRecord> signs(search.attr("sign_log"));
  input.split_records = splits.records();
  input.sign_records = signs.records();
  Outputs outputs(picture, result);
  std::vector<uint8_t> bytes;
  {
    const nb::gil_scoped_release released;
    bytes = encode_picture(outputs.state, outputs.contexts, input);
    outputs.finish();
  }
  splits.hand_over();
  signs.hand_over();
  return nb::bytes(bytes.data(), bytes.size());
}

// Returns the blocks' records, if they are wanted.
nb::bytes decode(nb::handle setup, const nb::bytes& payload, nb::handle result, bool wants_blocks) {
  Outputs outputs(parameters_of(setup), result);
  const std::span bytes(static_cast<const uint8_t*>(payload.data()), payload.size());
  std::vector<BlockRecord> records;
  {
    const nb::gil_scoped_release released;
    decode_picture(outputs.state, outputs.contexts, bytes, wants_blocks ? &records : nullptr);
    outputs.finish();
  }
  return nb::bytes(records.data(), records.size() * sizeof(BlockRecord));
}

nb::bytes blank_contexts() {
  const Contexts blank{};
  return nb::bytes(&blank, sizeof blank);
}

}  // namespace

void bind_picture(nb::module_& module) {
  module.def("encode_picture", &encode);
  module.def("decode_picture", &decode);
  module.def("blank_contexts", &blank_contexts);
}

}  // namespace mvpenc
