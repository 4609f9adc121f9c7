// The syntax of splits and blocks. Each routine takes the values to write, and leaves in their place the values coded.
#pragma once

#include <algorithm>
#include <vector>

#include "entropy/level_syntax.hpp"
#include "entropy/sign_model.hpp"
#include "predict/intra.hpp"
#include "predict/patch_mix.hpp"

namespace mvpenc {

// How many of the left and the upper neighbour pass the test.
template <class Test>
int count_neighbours(const PictureState& state, const Rect& rect, Test test) {
  const Cell* left = state.left_of(rect);
  const Cell* above = state.above(rect);
  return static_cast<int>(left != nullptr && test(*left)) + static_cast<int>(above != nullptr && test(*above));
}

inline bool allows_wedge(const PictureParameters& picture, const Rect& rect) {
  return picture.uses(Tool::kWedge) && rect.width <= 4 * rect.height && rect.height <= 4 * rect.width;
}

inline bool has_template(const Rect& rect) { return rect.x > 0 || rect.y > 0; }

inline bool allows_affine(const PictureParameters& picture, const Rect& rect) {
  return picture.uses(Tool::kAffine) && std::min(rect.width, rect.height) >= 16;
}

inline bool allows_guiding(const PictureParameters& picture, const Block& block) {
  return picture.uses(Tool::kLrma) && picture.uses(Tool::kGuided) && has_template(block.rect) && block.sends_vector();
}

template <class Coder>
class Syntax {
 public:
  Syntax(Coder& coder, Contexts& contexts, PictureState& state) : coder_(coder), contexts_(contexts), state_(state) {}

  Split split(const Node& node, Split split) {
    const Rect& rect = node.rect;
    const auto allows = [&](Split kind) { return node.allows(state_, kind); };
    const bool rows = allows(Split::kTwoRows);
    const bool columns = allows(Split::kTwoColumns);
    const bool four = allows(Split::kFour);
    if (!rows && !columns && !four) return Split::kNone;
    const Cell* left = state_.left_of(rect);
    const Cell* above = state_.above(rect);
    const int finer_left = left != nullptr ? std::clamp(log2_of(rect.height) - log2_of(left->height), 0, 2) : 0;
    const int finer_above = above != nullptr ? std::clamp(log2_of(rect.width) - log2_of(above->width), 0, 2) : 0;
    if (allows(Split::kNone)) {
      const int coarser =
          count_neighbours(state_, rect, [&](const Cell& cell) { return cell.width * cell.height > rect.area(); });
      const int finer = finer_left + finer_above;
      const int context = 6 * std::min(node.depth, 2) + (finer > 0 ? 2 + std::min(finer, 3) : 2 - coarser);
      if (!code_flag(coder_, contexts_.split, context, rect, split != Split::kNone)) return Split::kNone;
    }
    if (four) {
      const int smaller = count_neighbours(
          state_, rect, [&](const Cell& cell) { return std::max(cell.width, cell.height) < rect.width; });
      if ((!rows && !columns) || code_flag(coder_, contexts_.split_four, smaller, rect, split == Split::kFour))
        return Split::kFour;
    }
    bool upright = columns;
    if (rows && columns) {
      const int context = 3 * ordering(rect.width, rect.height) + ordering(finer_above, finer_left);
      upright =
          coder_.flag(contexts_.split_columns[context], split == Split::kTwoColumns || split == Split::kThreeColumns);
    }
    const Split three = upright ? Split::kThreeColumns : Split::kThreeRows;
    if (allows(three) && coder_.flag(contexts_.split_three[2 * std::min(node.depth, 1) + upright], split == three))
      return three;
    return upright ? Split::kTwoColumns : Split::kTwoRows;
  }

  // How the block is predicted, and whether it has a residual.
  void prediction(Block& block) {
    const Rect& rect = block.rect;
    if (state_.references.empty()) return intra(block);
    const int skipped = count_neighbours(state_, rect, [](const Cell& cell) { return cell.skipped; });
    const int larger =
        count_neighbours(state_, rect, [&](const Cell& cell) { return cell.width * cell.height > rect.area(); });
    const bool skip = code_flag(coder_, contexts_.skip, 3 * skipped + larger, rect, block.is_skipped());
    if (!skip && is_mode(contexts_.intra, block, Mode::kIntra)) return intra(block);
    if (!skip && is_mode(contexts_.vector, block, Mode::kVector)) {
      vectors(block);
      block.has_residual = code_flag(coder_, contexts_.has_residual, 0, rect, block.has_residual);
    } else {
      block.has_residual = !skip;
      derived_motion(block);
    }
    if (allows_guiding(state_, block)) {
      const int guided = count_neighbours(state_, rect, [](const Cell& cell) { return cell.is_guided; });
      block.is_guided = code_flag(coder_, contexts_.guided, 2 * guided + block.motion.is_bi(), rect, block.is_guided);
    }
  }

  int direction(const ProbableDirections& probable, bool splits_transform, int direction) {
    const auto found = static_cast<int>(std::find(probable.begin(), probable.end(), direction) - probable.begin());
    if (coder_.flag(contexts_.planar[splits_transform ? 1 : 0], direction == kPlanar)) return kPlanar;
    if (coder_.flag(contexts_.probable[probable.evidence], found < probable.size())) {
      return probable[code_unary(coder_, contexts_.probable_index, probable.size() - 1, found)];
    }
    const int fine = std::max(direction - 2, 0);
    const int coarse = code_by_tree(coder_, contexts_.other_direction, fine / 4);
    return 2 + 4 * coarse + code_digits(coder_, 2, fine);
  }

  void chroma_mode(Block& block) {
    const int mode = code_unary(coder_, contexts_.chroma_mode, kChromaModes - 1, static_cast<int>(block.chroma_mode));
    block.chroma_mode = static_cast<ChromaMode>(mode);
  }

  // Which transform blocks have levels.
  void coded_flags(Block& block, Residual& residual) {
    if (!block.has_residual) return;
    if (!block.is_intra()) transform_split(block);
    const int kind = block.is_intra() ? 1 : 0;
    const auto coded = [&](auto& flag, int context, const Rect& rect, Levels& levels) {
      const bool is_coded = code_flag(coder_, flag, context, rect, levels.is_coded());
      if (is_coded) levels.last = std::max(levels.last, 0);
      return is_coded;
    };
    bool any = false;
    for (int plane = 1; plane < state_.planes; ++plane) {
      any |= coded(contexts_.chroma_coded[kind], plane - 1 + any, block.rect, residual.of(plane, 0));
    }
    const auto transforms = parts_of(block.rect, block.transform_split);
    for (int i = 0; i < transforms.size(); ++i) {
      const Rect& transform = transforms[i];
      int context = 0;
      if (i > 0) {
        context = 6 + (any ? 2 + residual.of(0, i - 1).is_coded() : 0) + (i + 1 == transforms.size() ? 1 + any : 0);
      } else if (block.is_intra()) {
        context = 3 * any + (transform.x > 0 && state_.units.at(transform.x - 1, transform.y).has_levels) +
                  (transform.y > 0 && state_.units.at(transform.x, transform.y - 1).has_levels);
      } else {
        context = 2 * (transforms.size() / 2) + any;
      }
      any |= coded(contexts_.luma_coded[kind], context, transform, residual.of(0, i));
    }
  }

  void type_choice(const Block& block, const Rect& transform, Levels& levels) {
    if (!state_.uses(Tool::kTransformTypes) || !has_type_choice(transform)) return;
    auto& contexts = contexts_.type_choice[block.is_intra() ? 1 : 0][levels.last == 0 ? 0 : (levels.last < 10 ? 1 : 2)];
    levels.type_choice = code_unary(coder_, contexts, kTypeChoices - 1, levels.type_choice);
  }

  // All but the signs, which need the prediction.
  void whole_block(Block& block, Residual& residual) {
    prediction(block);
    coded_flags(block, residual);
    if (residual.is_coded() && state_.may_send_qp(block.rect)) {
      const int difference = code_number(coder_, contexts_.qp_difference, false, block.qp - state_.last_qp);
      state_.last_qp = std::clamp(state_.last_qp + difference, 0, kMaxQp);
      state_.last_qp_group = state_.qp_group(block.rect);
    }
    block.qp = state_.last_qp;
    for (int plane = 0; plane < state_.planes; ++plane) {
      const auto transforms =
          parts_of(state_.in_plane(plane, block.rect), plane == 0 ? block.transform_split : Split::kNone);
      for (int i = 0; i < transforms.size(); ++i) {
        Levels& levels = residual.of(plane, i);
        if (!levels.is_coded()) continue;
        code_levels(coder_, contexts_.levels[std::min(plane, 1)], {transforms[i].width, transforms[i].height},
                    block.is_intra(), state_.uses(Tool::kTrellis), levels);
        if (plane == 0) type_choice(block, transforms[i], levels);
      }
    }
  }

  // `records` may be null.
  void signs(const Block& block, const TransformBlock& transform, Window prediction, Residual& residual,
             std::vector<SignRecord>* records) {
    Levels& levels = residual.of(transform.plane, transform.index);
    if (!levels.is_coded()) return;
    const auto give_sign = [](int16_t& level, bool is_negative) {
      level = static_cast<int16_t>(is_negative ? -std::abs(level) : std::abs(level));
    };
    if (!state_.uses(Tool::kSigns)) {
      for (int i = 0; i <= levels.last; ++i) {
        if (levels.values[i] != 0) give_sign(levels.values[i], coder_.even(levels.values[i] < 0));
      }
      return;
    }
    Mixer<1>& trust = contexts_.levels[std::min(transform.plane, 1)].sign_trust[block.is_intra() ? 1 : 0];
    SignNetwork::Features features;
    for (SignEvidence evidence(state_, block, transform, prediction, residual); !evidence.is_done();) {
      int16_t& level = levels.values[evidence.scan_position()];
      const bool expects_negative = evidence.describe(features);
      const bool is_as_expected =
          coder_.weighed(trust, {sign_log_odds(*state_.sign_network, features)}, (level < 0) == expects_negative);
      give_sign(level, is_as_expected == expects_negative);
      evidence.settle(level < 0);
      if (records != nullptr) records->push_back({features, is_as_expected});
    }
  }

 private:
  static int ordering(int a, int b) { return a == b ? 0 : (a < b ? 1 : 2); }

  bool is_mode(MixedFlag<3>& flag, Block& block, Mode mode) {
    const int alike = count_neighbours(state_, block.rect, [&](const Cell& cell) { return cell.mode == mode; });
    const bool is = code_flag(coder_, flag, alike, block.rect, block.mode == mode);
    if (is) block.mode = mode;
    return is;
  }

  void transform_split(Block& block) {
    const int kind = block.is_intra() ? 1 : 0;
    const bool rows = allows_transform_split(state_, block, Split::kTwoRows);
    const bool columns = allows_transform_split(state_, block, Split::kTwoColumns);
    if ((!rows && !columns) ||
        !code_flag(coder_, contexts_.splits_transform[kind], 0, block.rect, block.transform_split != Split::kNone))
      return;
    Bits<4>& contexts = contexts_.transform_split[kind];
    if (!rows || !columns) {
      block.transform_split = rows ? Split::kTwoRows : Split::kTwoColumns;
    } else if (coder_.flag(contexts[3], block.transform_split == Split::kFour)) {
      block.transform_split = Split::kFour;
    } else {
      const bool upright = coder_.flag(contexts[ordering(block.rect.width, block.rect.height)],
                                       block.transform_split == Split::kTwoColumns);
      block.transform_split = upright ? Split::kTwoColumns : Split::kTwoRows;
    }
  }

  bool patches(Block& block) {
    if (!allows_patches(state_, block.rect)) return false;
    const int alike = count_neighbours(state_, block.rect, [](const Cell& cell) { return cell.has_patches; });
    if (!code_flag(coder_, contexts_.patches, alike, block.rect, block.patches != Patches::kNone)) return false;
    const int kind = code_by_tree(coder_, contexts_.patch_kind, static_cast<int>(block.patches) - 1);
    block.patches = static_cast<Patches>(kind + 1);
    block.is_blended = coder_.flag(contexts_.blended[kind], block.is_blended);
    return true;
  }

  void intra(Block& block) {
    if (state_.uses(Tool::kFlatWedge) && state_.planes == 1) {
      block.is_flat_wedge = code_flag(coder_, contexts_.flat_wedge, 0, block.rect, block.is_flat_wedge);
    }
    if (block.is_flat_wedge) {
      block.wedge_shape = code_by_tree(coder_, contexts_.wedge_shape, block.wedge_shape) % kWedgeShapes;
      for (int side = 0; side < 2; ++side)
        block.wedge_steps[side] = code_number(coder_, contexts_.wedge_step, side == 1, block.wedge_steps[side]);
      return;
    }
    const bool has_patches = patches(block);
    if (!has_patches) transform_split(block);
    const auto transforms = parts_of(block.rect, block.transform_split);
    for (int i = 0; i < transforms.size() && (!has_patches || block.is_blended); ++i) {
      const int coded = direction(probable_directions(state_, block, i), transforms.size() > 1, block.directions[i]);
      block.directions[i] = static_cast<uint8_t>(coded);
    }
    if (state_.planes > 1) chroma_mode(block);
  }

  void derived_motion(Block& block) {
    const int kind = block.has_residual ? 1 : 0;
    if (state_.uses(Tool::kLrma) && has_template(block.rect) && is_mode(contexts_.lrma[kind], block, Mode::kLrma)) {
      block.candidate = code_unary(coder_, contexts_.candidate[2], kMergeCandidates - 1, block.candidate);
      const bool is_low_rank = coder_.flag(contexts_.lrma_weighting, block.weighting == Weighting::kLowRank);
      block.weighting = is_low_rank ? Weighting::kLowRank : Weighting::kRegularised;
    } else if (state_.uses(Tool::kSubblockMerge) && state_.hint_count() > 0 && block.rect.area() > 64 &&
               is_mode(contexts_.subblock_merge[kind], block, Mode::kSubblockMerge)) {
      block.hint = code_unary(coder_, contexts_.hint, state_.hint_count() - 1, block.hint);
    } else if (allows_wedge(state_, block.rect) && is_mode(contexts_.wedge[kind], block, Mode::kWedge)) {
      block.wedge_shape = code_by_tree(coder_, contexts_.wedge_shape, block.wedge_shape) % kWedgeShapes;
      block.candidate = code_unary(coder_, contexts_.candidate[3], kWedgeCandidates - 1, block.candidate);
      const int other = code_unary(coder_, contexts_.candidate[4], kWedgeCandidates - 2,
                                   block.second_candidate - (block.second_candidate > block.candidate ? 1 : 0));
      block.second_candidate = other + (other >= block.candidate ? 1 : 0);
    } else if (state_.uses(Tool::kMmvd) && is_mode(contexts_.mmvd[kind], block, Mode::kMmvd)) {
      block.candidate = coder_.flag(contexts_.mmvd_base, block.candidate != 0);
      const int distance = code_unary(coder_, contexts_.mmvd_distance, kMmvdOffsets / 4 - 1, block.mmvd_offset / 4);
      block.mmvd_offset = 4 * distance + code_by_tree(coder_, contexts_.mmvd_direction, block.mmvd_offset % 4);
    } else {
      block.mode = Mode::kMerge;
      block.candidate = code_unary(coder_, contexts_.candidate[kind], kMergeCandidates - 1, block.candidate);
    }
  }

  // Unary from `lowest` on.
  int8_t reference(const Rect& rect, int role, int lowest, int reference) {
    int result = lowest;
    for (; result < state_.reference_count() - 1; ++result) {
      const int users = count_neighbours(state_, rect, [&](const Cell& cell) {
        return cell.motion.references[0] == result || cell.motion.references[1] == result;
      });
      const int bin = role == 2 && result == lowest ? kMaxReferences - 1 : result;
      if (!coder_.flag(contexts_.reference[role][std::min(users, 1)][bin], reference > result)) break;
    }
    return static_cast<int8_t>(result);
  }

  void vectors(Block& block) {
    const Rect& rect = block.rect;
    Motion& motion = block.motion;
    const int paired = count_neighbours(state_, rect, [](const Cell& cell) { return cell.motion.is_bi(); });
    const bool bi = code_flag(coder_, contexts_.bi, paired, rect, motion.is_bi());
    motion.references[0] = reference(rect, bi ? 1 : 0, 0, motion.references[0]);
    if (bi) motion.references[1] = reference(rect, 2, motion.references[0], motion.references[1]);
    if (allows_affine(state_, rect)) {
      const int warped = count_neighbours(state_, rect, [](const Cell& cell) { return cell.motion.is_affine(); });
      block.affine = code_flag(coder_, contexts_.affine, warped, rect, block.affine);
    }
    block.precision = code_unary(coder_, contexts_.precision[block.affine ? 1 : 0], 2, block.precision);
    for (int slot = 0; slot < motion.count(); ++slot) {
      VectorDifference& difference = block.differences[slot];
      const int kind = state_.references[motion.references[slot]].distance != 0 ? 2 : 0;
      difference.predictor = coder_.flag(contexts_.predictor[slot], difference.predictor != 0);
      difference.steps.x = code_number(coder_, contexts_.difference[kind], slot > 0, difference.steps.x);
      difference.steps.y =
          code_number(coder_, contexts_.difference[kind + 1], difference.steps.x != 0, difference.steps.y);
      for (int i = 0; block.affine && i < 4; ++i) {
        difference.warp[i] = code_number(coder_, contexts_.warp[i / 2], i % 2 != 0, difference.warp[i]);
      }
    }
  }

  Coder& coder_;
  Contexts& contexts_;
  PictureState& state_;
};

}  // namespace mvpenc
