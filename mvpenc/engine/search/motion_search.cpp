#include "search/motion_search.hpp"

#include <cmath>
#include <cstdlib>

#include "predict/refine.hpp"
#include "simd/distortion.hpp"
#include "simd/interpolate.hpp"

namespace mvpenc {
namespace {

constexpr float kHopelessPair = 1.1F;     // times the best single vector's cost
constexpr float kHopelessSingle = 1.4F;   // times the best merged cost
constexpr float kHopelessAffine = 1.15F;  // likewise
constexpr int kAffineRounds = 3;          // for each vector
constexpr int kLargeBlock = 32;  // from this side on, a square block searches further and in one more reference

constexpr std::array<Offset, 8> kAround = {{{1, 0}, {-1, 0}, {0, 1}, {0, -1}, {1, 1}, {-1, 1}, {1, -1}, {-1, -1}}};

// Roughly what code_number takes.
float number_bits(int value) { return value == 0 ? 0.8F : 2.8F + 1.7F * static_cast<float>(log2_of(std::abs(value))); }

Offset rounded(Offset offset, int step) { return {(offset.x + step / 2) & -step, (offset.y + step / 2) & -step}; }
int cell_in_tree(int x, int y) { return y % kTreeSize / kCellSize * 8 + x % kTreeSize / kCellSize; }

// Solves the symmetric system in the first six columns for the seventh, by elimination.
std::array<float, 6> solve(std::array<std::array<float, 7>, 6> system) {
  for (int pivot = 0; pivot < 6; ++pivot) {
    const float inverse = 1 / std::max(system[pivot][pivot], 1.0F);
    for (float& value : system[pivot]) value *= inverse;
    for (int row = 0; row < 6; ++row) {
      const float factor = row == pivot ? 0 : system[row][pivot];
      for (int column = 0; column < 7; ++column) system[row][column] -= factor * system[pivot][column];
    }
  }
  std::array<float, 6> solution{};
  for (int row = 0; row < 6; ++row)
    solution[row] = std::isfinite(system[row][6]) ? std::clamp(system[row][6], -4.0F, 4.0F) : 0;
  return solution;
}

}  // namespace

MotionSearch::MotionSearch(Judge& judge, FoundVectors& found) : judge_(judge), found_(found) {}

const MotionSearch::Predictors& MotionSearch::predictors(int reference) {
  Predictors& known = predictors_[reference];
  if ((has_predictors_ >> reference & 1U) != 0) return known;
  has_predictors_ |= 1U << reference;
  known.vectors = vector_predictors(judge_.state, judge_.rect, reference, {});
  for (int i = 0; i < 2; ++i)
    known.centres[i] = rounded(known.vectors[i].at(judge_.rect.centre_x(), judge_.rect.centre_y()), 4);
  return known;
}

void MotionSearch::note(int reference, Offset offset) {
  for_each_square(judge_.rect, kCellSize,
                  [&](int x, int y) { found_[cell_in_tree(x, y)][reference] = {offset, true}; });
}

float MotionSearch::vector_cost(int reference, Offset offset) {
  float bits = kNoCost;
  for (const Offset centre : predictors(reference).centres) {
    const Offset gap = offset - centre;
    bits = std::min(bits, number_bits(gap.x / 4) + number_bits(gap.y / 4));
  }
  return judge_.rough_lambda * (bits + 0.7F * static_cast<float>(reference));
}

float MotionSearch::motion_cost(const Motion& motion) {
  auto cost = static_cast<float>(judge_.rough_error(motion));
  for (int slot = 0; slot < motion.count(); ++slot)
    cost += vector_cost(motion.references[slot], motion.vectors[slot].at(0, 0));
  return cost;
}

// By SAD, from every vector that is known nearby.
Priced<Offset> MotionSearch::search_whole_samples(int reference, bool wide) {
  const Rect& rect = judge_.rect;
  const Reference& from = judge_.state.references[reference];
  Priced<Offset> best = {{}, kNoCost};
  BoundedList<Offset, 64> tried;
  BlockBuffer spare;
  const int sparseness = std::clamp(rect.height / 8, 1, 4);  // a tall block is matched by some of its rows
  const auto sparse = [&](Window rows) { return Window{rows.data, rows.stride * sparseness}; };
  const auto offer = [&](Offset offset) {
    offset = rounded(offset, 16);
    if (tried.contains(offset)) return;
    if (!tried.full()) tried.push(offset);
    const Window area = fetch(from.planes[0], {rect.x + offset.x / 16, rect.y + offset.y / 16, rect.width, rect.height},
                              spare.window());
    const int error = from.is_residual ? judge_.rough_error(Motion::single(reference, Vector::shift(offset)))
                                       : sparseness * sad(sparse(judge_.source(0)), sparse(area), rect.width,
                                                          rect.height / sparseness);
    const float cost = static_cast<float>(error) + vector_cost(reference, offset);
    if (cost < best.cost) best = {offset, cost};
  };
  for (const Offset centre : predictors(reference).centres) offer(centre);
  offer(found_[cell_in_tree(rect.centre_x(), rect.centre_y())][reference].offset);
  if (const Offset* guide = judge_.input.guides[reference]) {
    for (const Rect& part : parts_of(rect, Split::kFour))
      offer(guide[judge_.state.cells.index(part.centre_x(), part.centre_y())]);
  }
  for (int step = wide ? 8 : 1; step > 1; step /= 2) {
    const Offset centre = best.value;
    for (int i = 0; i < (step == 4 ? 8 : 4); ++i) offer(centre + kAround[i] * (16 * step));
  }
  for (int round = 0; round < 8; ++round) {
    const Offset centre = best.value;
    for (int i = 0; i < 4; ++i) offer(centre + kAround[i] * 16);
    if (best.value == centre) break;
  }
  return best;
}

// Tries one step each way, then the diagonal between the two better sides.
void MotionSearch::refine(Priced<Motion>& best, int slot, int step) {
  const Motion centre = best.value;
  const auto offer = [&](Offset direction) {
    Motion motion = centre;
    motion.vectors[slot] = centre.vectors[slot].moved(direction * step, 0, 0);
    const float cost = motion_cost(motion);
    if (cost < best.cost) best = {motion, cost};
    return cost;
  };
  const Offset diagonal = {offer({1, 0}) < offer({-1, 0}) ? 1 : -1, offer({0, 1}) < offer({0, -1}) ? 1 : -1};
  if (!(best.value == centre)) offer(diagonal);
}

Priced<Motion> MotionSearch::search_single(int reference, Offset whole) {
  const Rect& rect = judge_.rect;
  Priced<Motion> best = {{}, kNoCost};
  const auto offer = [&](Offset offset) {
    const Motion motion = Motion::single(reference, Vector::shift(rounded(offset, 4)));
    const float cost = motion_cost(motion);
    if (cost < best.cost) best = {motion, cost};
  };
  offer(whole);
  offer(found_[cell_in_tree(rect.centre_x(), rect.centre_y())][reference].offset);
  const bool is_hasty = judge_.effort.motion_care == 0;
  for (const Offset centre : std::span(predictors(reference).centres).first(is_hasty ? 1 : 2)) offer(centre);
  const bool is_whole = best.value.vectors[0].at(0, 0) == whole;
  if (is_whole) refine(best, 0, 8);
  if (!is_whole || !is_hasty) refine(best, 0, 4);
  note(reference, best.value.vectors[0].at(0, 0));
  return best;
}

Priced<Motion> MotionSearch::search_pair(const Shortlist<Motion, kMaxReferences>& singles) {
  const Rect& rect = judge_.rect;
  Priced<Motion> best = {{}, kNoCost};
  const auto offer = [&](const Motion& motion) {
    const float cost = motion_cost(motion);
    if (cost < best.cost) best = {motion, cost};
  };
  const Motion& leader = singles[0].value;
  for (int i = 1; i < singles.size(); ++i) offer(Motion::pair(leader, singles[i].value));
  if (singles.size() > 2) offer(Motion::pair(singles[1].value, singles[2].value));
  // A second vector that costs next to nothing.
  for (int reference = 0; reference < std::min(judge_.state.reference_count(), 3); ++reference) {
    if (reference == leader.references[0] && singles.size() > 1) continue;
    const Vector predicted = vector_predictors(judge_.state, rect, reference, leader)[0];
    offer(Motion::pair(
        leader, Motion::single(reference, Vector::shift(rounded(predicted.at(rect.centre_x(), rect.centre_y()), 4)))));
  }
  for (int round = 0; round < judge_.effort.bi_rounds && best.cost < singles[0].cost * kHopelessPair; ++round) {
    const float before = best.cost;
    const int weaker = best.value.part(0) == leader ? 1 : 0;
    if (round == 0 && judge_.effort.bi_rounds > 1) refine(best, weaker, 8);
    refine(best, weaker, 4);
    refine(best, 1 - weaker, 4);
    if (best.cost == before) break;
  }
  return best;
}

// One Gauss-Newton step on the six numbers of one vector, with the flow taken as constant over each cell.
Motion MotionSearch::fit_affine(Motion motion, int slot) {
  const Rect& rect = judge_.rect;
  MotionCache::Entry& whole = judge_.cache.find(motion);
  std::array<std::array<float, 7>, 6> system{};
  for_each_square(rect, kCellSize, [&](int x, int y) {
    std::array<Sample, 100> spare;
    const Window source = fetch(judge_.input.source[0], {x - 1, y - 1, 10, 10}, {spare.data(), 10}).at(1, 1);
    const Window predicted = judge_.cache.luma(whole, x, y).window();
    std::array<Sums, 5> sums{};
    for (int row = 0; row < kCellSize; row += 2) {
      const Lanes across = Strip<8>{1, row}.read(source) - Strip<8>{-1, row}.read(source);
      const Lanes down = Strip<8>{0, row + 1}.read(source) - Strip<8>{0, row - 1}.read(source);
      const Lanes error = Strip<8>{0, row}.read(source) - Strip<8>{0, row}.read(predicted);
      const std::array<Sums, 5> terms = {multiply_pairs(across, across), multiply_pairs(across, down),
                                         multiply_pairs(down, down), multiply_pairs(across, error),
                                         multiply_pairs(down, error)};
      for (int i = 0; i < 5; ++i) sums[i] += terms[i];
    }
    std::array<float, 5> moments{};
    for (int i = 0; i < 5; ++i) moments[i] = static_cast<float>(total(sums[i]));
    const std::array<float, 3> place = {1, static_cast<float>(x + 4 - rect.centre_x()),
                                        static_cast<float>(y + 4 - rect.centre_y())};
    for (int row = 0; row < 6; ++row) {
      for (int column = 0; column < 6; ++column)
        system[row][column] += moments[row / 3 + column / 3] * place[row % 3] * place[column % 3];
      system[row][6] += 2 * moments[3 + row / 3] * place[row % 3];
    }
  });
  // Damping keeps a number that the block says little about where it is.
  for (int i = 0; i < 3; ++i) {
    const float damping = 0.02F * (system[i][i] + system[i + 3][i + 3]);
    system[i][i] += damping;
    system[i + 3][i + 3] += damping;
  }
  const auto step = solve(system);
  const float gain = motion.is_bi() ? 1.6F : 1.0F;
  const auto scaled = [&](int i, float unit) { return static_cast<int>(std::lround(step[i] * gain * unit)); };
  Vector& vector = motion.vectors[slot];
  Gradient gradient = vector.gradient();
  for (int i = 0; i < 4; ++i) gradient[i] += scaled(1 + i + i / 2, 4096);
  const Offset centre = vector.at(rect.centre_x(), rect.centre_y()) + Offset{scaled(0, 16), scaled(3, 16)};
  vector = Vector::through(centre, rect.centre_x(), rect.centre_y(), gradient);
  return motion;
}

Priced<Block> MotionSearch::search_affine(const Motion& start) {
  const Rect& rect = judge_.rect;
  Motion motion = start;
  for (int slot = 0; slot < motion.count(); ++slot) {
    for (const Vector& predictor : predictors(motion.references[slot]).vectors) {
      if (!predictor.is_affine()) continue;
      Motion warped = motion;
      warped.vectors[slot] =
          Vector::through(start.vectors[slot].at(0, 0), rect.centre_x(), rect.centre_y(), predictor.gradient());
      if (judge_.rough_error(warped) < judge_.rough_error(motion)) motion = warped;
    }
  }
  Priced<Block> best = {{}, kNoCost};
  if (motion.is_affine()) best = express(motion, 0);
  int error = judge_.rough_error(motion);
  for (int round = 0, failures = 0; round < kAffineRounds * motion.count() && failures < motion.count(); ++round) {
    const Motion fitted = fit_affine(motion, round % motion.count());
    const int fitted_error = judge_.rough_error(fitted);
    failures =
        static_cast<float>(fitted_error) < static_cast<float>(error) - 2 * judge_.rough_lambda ? 0 : failures + 1;
    if (failures > 0) continue;
    motion = fitted;
    error = fitted_error;
  }
  if (!motion.is_affine()) return best;
  const Priced<Block> fitted = express(motion, 0);
  return fitted.cost < best.cost ? fitted : best;
}

Priced<Block> MotionSearch::express(const Motion& motion, int precision) {
  const Rect& rect = judge_.rect;
  Block block = judge_.new_block(Mode::kVector);
  block.motion = motion;
  block.affine = motion.is_affine();
  block.precision = precision;
  const int step = kVectorSteps[precision];
  for (int slot = 0; slot < motion.count(); ++slot) {
    const Vector& wanted = motion.vectors[slot];
    const int reference = motion.references[slot];
    const auto choices = slot == 0 ? predictors(reference).vectors
                                   : vector_predictors(judge_.state, rect, reference, block.motion.part(0));
    float fewest = kNoCost;
    for (int index = 0; index < 2; ++index) {
      const auto centre = [&](const Vector& vector) {
        return rounded(vector.at(rect.centre_x(), rect.centre_y()), step);
      };
      const Offset gap = centre(wanted) - centre(choices[index]);
      VectorDifference difference = {
          index, {std::clamp(gap.x / step, -32767, 32767), std::clamp(gap.y / step, -32767, 32767)}};
      float bits = number_bits(difference.steps.x) + number_bits(difference.steps.y);
      if (block.affine) {
        const auto slope = [&](int i) { return wanted.slopes[i] - choices[index].slopes[i]; };
        const std::array<int, 4> twice = {slope(0) + slope(3), slope(2) - slope(1), slope(0) - slope(3),
                                          slope(2) + slope(1)};
        for (int i = 0; i < 4; ++i) {
          const int dead = std::abs(twice[i]) < warp_step(rect) * 3 / 2 ? 0 : 1;
          difference.warp[i] = dead * static_cast<int>(divide_rounded(twice[i], int64_t{2} * warp_step(rect)));
          bits += number_bits(difference.warp[i]);
        }
      }
      if (bits >= fewest) continue;
      fewest = bits;
      block.differences[slot] = difference;
    }
    block.motion.vectors[slot] =
        apply_difference(block, choices[block.differences[slot].predictor], block.differences[slot]);
  }
  block.motion.refinement = Refinement::kNone;
  const auto error = static_cast<float>(judge_.rough_error(block.motion));
  block.motion = refined(judge_.state, block.motion, Refinement::kFlow);
  return {block, error + judge_.rough_lambda * judge_.bits([&](auto& syntax) { syntax.prediction(block); })};
}

Priced<Block> MotionSearch::best_precision(const Motion& motion) {
  Priced<Block> best = express(motion, 0);
  for (int precision = 1; precision < 3; ++precision) {
    const Offset steps = best.value.differences[0].steps;
    if (std::abs(steps.x) + std::abs(steps.y) < 3) break;

    const Priced<Block> coarser = express(motion, precision);
    if (coarser.cost >= best.cost) break;
    best = coarser;
  }
  return best;
}

Shortlist<Motion, kMaxReferences> MotionSearch::search_singles() {
  const Rect& rect = judge_.rect;
  const bool is_careful = judge_.effort.motion_care > 1;
  const auto found_in = [&](int reference) -> const FoundVector& {
    return found_[cell_in_tree(rect.centre_x(), rect.centre_y())][reference];
  };
  // With care, references are ranked by the vectors that larger blocks found, whose cells are mostly cached.
  Shortlist<int, kMaxReferences> references;
  for (int reference = 0; reference < judge_.state.reference_count(); ++reference) {
    const FoundVector& known = found_in(reference);
    Priced<Offset> whole = {};
    if (!is_careful || !known.is_set) {
      whole = search_whole_samples(reference, is_careful);
      note(reference, whole.value);
    }
    references.offer(reference,
                     is_careful ? motion_cost(Motion::single(reference, Vector::shift(known.offset))) : whole.cost);
  }
  Shortlist<Motion, kMaxReferences> singles;
  const bool is_large = is_careful && rect.width == rect.height && rect.width >= kLargeBlock;
  for (int i = 0; i < std::min(references.size(), judge_.effort.searched_references + (is_large ? 1 : 0)); ++i) {
    const int reference = references[i].value;
    const Offset whole = is_careful ? search_whole_samples(reference, is_large).value : found_in(reference).offset;
    const Priced<Motion> single = search_single(reference, whole);
    singles.offer(single.value, single.cost);
  }
  return singles;
}

Shortlist<Block, 4> MotionSearch::search(float rough_limit) {
  const PictureState& state = judge_.state;
  const Rect& rect = judge_.rect;
  const auto singles = search_singles();
  Shortlist<Block, 4> blocks;
  const auto offer = [&](const Priced<Block>& block) { blocks.offer(block.value, block.cost); };
  offer(best_precision(singles[0].value));
  judge_.gate.rough.sent = blocks[0].cost;
  if (blocks[0].cost > rough_limit * kHopelessSingle) return blocks;
  Priced<Motion> pair = singles[0];
  if (judge_.gate.admits(Stage::kPair)) {
    pair = search_pair(singles);
    offer(best_precision(pair.value));
    judge_.gate.rough.sent = blocks[0].cost;
  }
  if (allows_affine(state, rect) && blocks[0].cost < rough_limit * kHopelessAffine &&
      judge_.gate.admits(Stage::kAffine)) {
    offer(search_affine(blocks[0].value.motion.is_bi() ? pair.value : singles[0].value));
  }
  return blocks;
}

}  // namespace mvpenc
