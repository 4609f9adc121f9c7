// The picture decoder. Arguments are the tuples of mvpenc/engine/picture.py.
#include "picture/decoder.hpp"

#include "bindings/setups.hpp"
#include "entropy/context_order.hpp"
#include "predict/temporal_hint.hpp"

namespace nb = nanobind;

namespace mvpenc {
namespace {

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

void carry(nb::handle field, int columns, int rows, nb::handle spans, int offset, nb::handle targets, nb::handle out) {
  const auto frames = [](nb::handle distance) {
    const int value = nb::cast<int>(distance);
    require(is_within(value, -1024, 1024), "a distance is out of range");
    return value;
  };
  require(columns > 0 && rows > 0 && is_within(offset, -1024, 1024), "a size or the offset is out of range");
  const size_t count = nb::len(targets);
  require(nb::len(spans) <= kMaxReferences && count > 0, "too many spans, or no target");
  HintDistances distances = {{}, offset, {frames(targets[0]), frames(targets[count - 1])}, count > 1};
  for (size_t i = 0; i < nb::len(spans); ++i) distances.spans[i] = frames(spans[i]);
  const size_t cells = static_cast<size_t>(columns) * rows;
  const std::span from(values_of<MotionRecord, int32_t>(field, cells), cells);
  const std::span to(values_of<MotionRecord, int32_t>(out, cells), cells);
  const nb::gil_scoped_release released;
  carry_motion(from, columns, distances, to);
}

nb::bytes blank_contexts() {
  const Contexts blank{};
  return nb::bytes(&blank, sizeof blank);
}

// Each group's name, then its models' and its weights' places as 32-bit numbers.
nb::list context_groups() {
  const auto as_bytes = [](const std::vector<int32_t>& places) {
    return nb::bytes(places.data(), places.size() * sizeof(int32_t));
  };
  nb::list groups;
  for (const ContextGroup& group : context_order())
    groups.append(nb::make_tuple(group.name.c_str(), as_bytes(group.models), as_bytes(group.weights)));
  return groups;
}

}  // namespace

void bind_decoder(nb::module_& module) {
  module.def("decode_picture", &decode);
  module.def("carry_motion", &carry);
  module.def("blank_contexts", &blank_contexts);
  module.def("context_order", &context_groups);
}

}  // namespace mvpenc
