#include "search/stage_gate.hpp"

#include <algorithm>
#include <cstdlib>

#include "search/judge.hpp"
#include "simd/distortion.hpp"

namespace mvpenc {
namespace {

constexpr int kWorkPerBlock = 64;  // in samples: what does not grow with a block's area
// Each stage's time for a sample, and that of what every block's search does. The unit is YieldRecord's.
constexpr std::array<float, kStages> kStageWork = {0,     0.28F, 0.1F,  0.1F,  0.07F, 0.1F,
                                                   0.12F, 0.21F, 0.19F, 0.45F, 0.06F};
constexpr float kLeastWork = 0.17F;

constexpr unsigned bit_of(Stage stage, bool is_set = true) { return is_set ? 1U << static_cast<int>(stage) : 0; }

unsigned stages_of(Mode mode, const Motion& motion, bool is_guided, bool has_patches) {
  const bool is_sent = mode == Mode::kVector;
  return bit_of(Stage::kVectors, is_sent) | bit_of(Stage::kPair, is_sent && motion.is_bi()) |
         bit_of(Stage::kAffine, is_sent && motion.is_affine()) | bit_of(Stage::kMmvd, mode == Mode::kMmvd) |
         bit_of(Stage::kWedge, mode == Mode::kWedge) | bit_of(Stage::kGuided, is_guided) |
         bit_of(Stage::kLrma, mode == Mode::kLrma) | bit_of(Stage::kIntra, mode == Mode::kIntra) |
         bit_of(Stage::kPatches, has_patches);
}

unsigned stages_of(const Block& block) {
  return stages_of(block.mode, block.motion, block.is_guided, block.patches != Patches::kNone);
}

int cell_in_tree(int x, int y) { return y % kTreeSize / kCellSize * 8 + x % kTreeSize / kCellSize; }
float flag(bool value) { return value ? 1.0F : 0.0F; }

}  // namespace

void StageGate::start_block(float limit, bool is_repeat) {
  limit_ = limit;
  is_repeat_ = is_repeat;
  is_described_ = false;
  rough = {};
  work += kLeastWork * static_cast<float>(judge_.rect.area() + kWorkPerBlock);
  costs_without_.fill(kNoCost);
  if (judge_.input.yield_records != nullptr) first_record_ = judge_.input.yield_records->size();
}

// The first features, which no stage changes. They come from the first trial: a merge candidate, or a direction.
void StageGate::describe_block() {
  const PictureState& state = judge_.state;
  const Rect& rect = judge_.rect;
  const Window source = judge_.source(0);
  const float per_sample = 1 / (judge_.lambda * static_cast<float>(rect.area()));
  const Window prediction = judge_.best().prediction[0].window();
  float residual = 0;
  float worst = 0;
  for (const Rect& part : parts_of({0, 0, rect.width, rect.height}, Split::kFour)) {
    const float error = squared_error(source.at(part), prediction.at(part), part.width, part.height);
    residual += error;
    worst = std::max(worst, error);
  }
  const float texture = squared_error(source, source.at(1, 1), rect.width - 4, rect.height - 4);
  float skipped = 0;
  float finer = 0;
  float warped = 0;
  neighbours_ = {};
  const std::array<const Cell*, 2> cells = {state.left_of(rect), state.above(rect)};
  for (int i = 0; i < 2; ++i) {
    if (cells[i] == nullptr) continue;
    const Cell& cell = *cells[i];
    neighbours_[i] = stages_of(cell.mode, cell.motion, cell.is_guided, cell.has_patches);
    skipped += flag(cell.skipped);
    warped += flag(cell.motion.is_affine());
    finer += static_cast<float>(rect.log2_area() - log2_of(cell.width * cell.height)) / 2;
  }
  const Motion& motion = judge_.best().block.motion;
  const Offset offset = motion.vectors[0].at(rect.centre_x(), rect.centre_y());
  const int distance = state.references.empty() ? 0 : std::abs(state.references[0].distance);
  features_ = {static_cast<float>(rect.log2_area() - 8),
               flag(rect.width != rect.height),
               flag(rect.area() == 64),
               flag(is_repeat_),
               flag(state.references.empty()),
               flag(state.split_depth == 0),
               distance == 0 ? -1 : rough_log2(static_cast<float>(distance)),
               rough_log2(residual * per_sample + 0.001F),
               log_ratio(4 * worst, residual),
               rough_log2(texture * per_sample + 0.001F),
               skipped,
               finer,
               warped,
               flag(motion.is_bi()),
               rough_log2(static_cast<float>(std::abs(offset.x) + std::abs(offset.y) + 1)),
               std::min(log_ratio(rough.second_merged, rough.merged), 1.0F),
               rough_log2(rough.merged / (judge_.rough_lambda * static_cast<float>(rect.area())) + 0.001F),
               flag(state.uses(Tool::kFlatWedge))};
  is_described_ = true;
}

bool StageGate::admits(Stage stage) {
  const Trial& best = judge_.best();
  if (best.cost >= kNoCost) return true;
  if (!is_described_) describe_block();
  const Rect& rect = judge_.rect;
  const float per_sample = 1 / (judge_.lambda * static_cast<float>(rect.area()));
  const auto needs = [&](unsigned stages) { return flag((stages & bit_of(stage)) != 0); };
  const unsigned before = latest_[cell_in_tree(rect.centre_x(), rect.centre_y())];
  const std::array changing = {rough_log2(best.cost * per_sample + 0.001F),
                               rough_log2(-best.gains[0] * per_sample + 0.001F),
                               flag(best.residual.is_coded()),
                               flag(best.block.is_intra()),
                               flag(best.block.sends_vector()),
                               rough_log2(std::clamp(limit_ / (best.cost * judge_.importance + 1), 0.25F, 8.0F)),
                               std::max(8 * log_ratio(rough.best, rough.merged), -4.0F),
                               rough.sent > 0 ? std::clamp(8 * log_ratio(rough.sent, rough.merged), -4.0F, 4.0F) : 4,
                               needs(neighbours_[0]) + needs(neighbours_[1]),
                               needs(before),
                               flag(before == 0),
                               flag(((before | neighbours_[0] | neighbours_[1]) & bit_of(Stage::kVectors)) != 0)};
  static_assert(18 + std::tuple_size_v<decltype(changing)> == std::tuple_size_v<YieldFeatures>);
  std::copy(changing.begin(), changing.end(), features_.end() - changing.size());
  if (!is_worth(stage, features_, judge_.effort.least_stage_yield)) return false;
  const float needed = kStageWork[static_cast<int>(stage)] * static_cast<float>(rect.area() + kWorkPerBlock);
  work += needed;
  if (judge_.input.yield_records != nullptr)
    judge_.input.yield_records->push_back({features_, static_cast<float>(stage), 0, needed});
  return true;
}

bool StageGate::is_worth(Stage stage, const YieldFeatures& features, float least_yield) {
  constexpr int kExploreEvery = 7;
  if (expected_yield((*judge_.input.yield_models)[static_cast<int>(stage)], features) >= least_yield) return true;
  return judge_.input.yield_records != nullptr && ++rejections_ % kExploreEvery == 0;
}

void StageGate::note_trial(const Block& block, float cost) {
  if (judge_.input.yield_records == nullptr) return;
  const unsigned needed = stages_of(block);
  for (int stage = 0; stage < kStages; ++stage) {
    if ((needed >> stage & 1U) == 0) costs_without_[stage] = std::min(costs_without_[stage], cost);
  }
}

void StageGate::finish_block(float unrefined) {
  const Trial& best = judge_.best();
  const unsigned needed = stages_of(best.block);
  for_each_square(judge_.rect, kCellSize, [&](int x, int y) { latest_[cell_in_tree(x, y)] = needed; });
  if (judge_.input.yield_records == nullptr) return;
  for (YieldRecord& record : std::span(*judge_.input.yield_records).subspan(first_record_)) {
    const auto stage = static_cast<int>(record.stage);
    const float saved =
        static_cast<Stage>(stage) == Stage::kTransforms ? unrefined - best.cost : costs_without_[stage] - unrefined;
    record.saved_bits = std::max(saved, 0.0F) / judge_.lambda;
  }
}

}  // namespace mvpenc
