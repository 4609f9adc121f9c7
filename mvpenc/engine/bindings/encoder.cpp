// What only the encoder calls. Arguments are the tuples of mvpenc/engine/picture.py and wiener.py.
#include "search/encoder.hpp"

#include <algorithm>

#include "bindings/setups.hpp"
#include "search/wiener_statistics.hpp"

namespace nb = nanobind;

namespace mvpenc {
namespace {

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
                 .least_stage_yield = attribute<float>(effort, "least_stage_yield"),
                 .rough_lambda = attribute<float>(effort, "rough_lambda"),
                 .level_lambda = attribute<float>(effort, "level_lambda"),
                 .quick_skip_below = attribute<float>(effort, "quick_skip_below"),
                 .largest_searched = attribute_within(effort, "largest_searched", kCellSize, kTreeSize),
                 .motion_care = attribute<int>(effort, "motion_care"),
                 .least_coded_error = attribute<float>(effort, "least_coded_error")},
      .yield_models = values_of<YieldModels, float>(search.attr("yield_models"), 1),
      .yield_records = nullptr,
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
  Log<YieldRecord> yields(search.attr("yield_log"));
  Log<SignRecord> signs(search.attr("sign_log"));
  input.yield_records = yields.records();
  input.sign_records = signs.records();
  Outputs outputs(picture, result);
  std::vector<uint8_t> bytes;
  {
    const nb::gil_scoped_release released;
    bytes = encode_picture(outputs.state, outputs.contexts, input);
    outputs.finish();
  }
  yields.hand_over();
  signs.hand_over();
  return nb::bytes(bytes.data(), bytes.size());
}

void wiener_statistics(nb::handle setup, nb::handle enabled, nb::handle source, nb::handle out) {
  const WienerInput input = wiener_input_of(setup, enabled);
  const Plane original = plane_of(source, input.deblocked.width, input.deblocked.height);
  WienerStatistics& sums = *values_of<WienerStatistics, double>(out, 1);
  const nb::gil_scoped_release released;
  gather_wiener_statistics(input, original, sums);
}

}  // namespace

void bind_encoder(nb::module_& module) {
  module.def("encode_picture", &encode);
  module.def("wiener_statistics", &wiener_statistics);
}

}  // namespace mvpenc
