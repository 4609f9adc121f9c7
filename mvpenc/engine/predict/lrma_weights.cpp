#include "predict/lrma_weights.hpp"

#include <algorithm>
#include <cassert>
#include <cmath>

namespace mvpenc {
namespace {

template <typename T>
using Each = std::array<T, kMaxCandidates>;

// A template adds nothing to the pursuit once all but this share of its energy lies in those already chosen.
constexpr double kDependent = 0x1p-30;
// Coefficients below this share of the largest are rounding noise.
constexpr double kNegligible = 0x1p-20;
constexpr int kCompletionRounds = 4;
constexpr int kNodes = 8;  // of the quadrature in `complete`; each is a quarter of the one before

struct Subset {
  int size = 0;
  Each<int> members{};
};

// Orthogonal matching pursuit, run to the end: a Cholesky factorisation of T'T that pivots on the correlation with the
// residual. Returns the coefficients' magnitudes, in the subset's order.
Each<double> pursue(const LrmaGram& gram, const Subset& subset) {
  const int size = subset.size;
  Each<double> correlation{};   // with the residual
  Each<double> energy{};        // of the part orthogonal to the chosen templates
  Each<double> inverse_norm{};  // 1 / squared norm; 0 once chosen
  for (int i = 0; i < size; ++i) {
    correlation[i] = gram.cross[subset.members[i]];
    energy[i] = gram.templates[subset.members[i]][subset.members[i]];
    inverse_norm[i] = energy[i] > 0 ? 1 / energy[i] : 0;
  }
  Each<Each<double>> overlap;  // [step][i]: template i times the step's orthogonalised template
  Each<double> inverse_energy{};
  Each<double> projection{};
  Each<int> chosen{};
  int steps = 0;
  for (; steps < size; ++steps) {
    int best = -1;
    double best_score = 0;
    for (int i = 0; i < size; ++i) {
      const double score =
          energy[i] * inverse_norm[i] > kDependent ? correlation[i] * correlation[i] * inverse_norm[i] : 0;
      best = score > best_score ? i : best;
      best_score = score > best_score ? score : best_score;
    }
    if (best < 0) break;
    chosen[steps] = best;
    inverse_norm[best] = 0;
    inverse_energy[steps] = 1 / energy[best];
    projection[steps] = correlation[best];

    Each<double> row{};
    for (int i = 0; i < size; ++i) row[i] = gram.templates[subset.members[best]][subset.members[i]];
    for (int step = 0; step < steps; ++step) {
      const double share = overlap[step][best] * inverse_energy[step];
      for (int i = 0; i < kMaxCandidates; ++i) row[i] -= share * overlap[step][i];
    }
    for (int i = 0; i < kMaxCandidates; ++i) {
      const double share = row[i] * inverse_energy[steps];
      correlation[i] -= share * projection[steps];
      energy[i] -= share * row[i];
    }
    overlap[steps] = row;
  }
  Each<double> coefficients{};
  for (int step = steps - 1; step >= 0; --step) {
    double sum = projection[step];
    for (int later = steps - 1; later > step; --later)
      sum -= overlap[step][chosen[later]] * coefficients[chosen[later]];
    coefficients[chosen[step]] = sum * inverse_energy[step];
  }
  for (double& value : coefficients) value = std::abs(value);
  return coefficients;
}

// Eq. 3. The unit is the largest coefficient in whose multiples they all sum to `count`, or failing that the smallest.
Subset dominating_candidates(const Each<double>& magnitudes, int count) {
  double largest = 0;
  for (int i = 0; i < count; ++i) largest = std::max(largest, magnitudes[i]);
  double unit = 0;
  double smallest = largest;
  for (int k = 0; k < count; ++k) {
    if (!(magnitudes[k] > largest * kNegligible) || magnitudes[k] <= unit) continue;
    smallest = std::min(smallest, magnitudes[k]);
    const double inverse = 1 / magnitudes[k];
    int sum = 0;
    for (const double magnitude : magnitudes) sum += static_cast<int>(std::min(16.0, magnitude * inverse + 0.5));
    if (sum >= count) unit = magnitudes[k];
  }
  if (unit == 0) unit = smallest;
  Subset dominating;
  for (int i = 0; i < count; ++i) {
    if (!(2 * magnitudes[i] < unit)) dominating.members[dominating.size++] = i;
  }
  return dominating;
}

// Whole numbers in proportion to the magnitudes that sum to `total`, by largest remainder.
Each<int> apportion(const Each<double>& magnitudes, int size, int total) {
  double sum = 0;
  for (int i = 0; i < size; ++i) sum += magnitudes[i];
  const bool usable = sum > 0 && std::isfinite(sum);
  Each<int> repeats{};
  Each<double> remainders{};
  int left = total;
  for (int i = 0; i < size; ++i) {
    const double quota = (usable ? magnitudes[i] / sum : 1.0 / size) * total;
    repeats[i] = static_cast<int>(quota);
    remainders[i] = quota - repeats[i];
    left -= repeats[i];
  }
  for (; left > 0; --left) {
    const auto most = std::max_element(remainders.begin(), remainders.begin() + size) - remainders.begin();
    ++repeats[most];
    remainders[most] = -1;
  }
  return repeats;
}

// One value per quadrature node. The operators work node by node, so vector code gives the same bits.
struct Nodes {
  std::array<double, kNodes> at;

  static Nodes all(double value) {
    Nodes nodes;
    nodes.at.fill(value);
    return nodes;
  }
  void subtract_product(const Nodes& a, const Nodes& b) {
    for (int k = 0; k < kNodes; ++k) at[k] -= a.at[k] * b.at[k];
  }
  Nodes operator*(const Nodes& other) const {
    Nodes product;
    for (int k = 0; k < kNodes; ++k) product.at[k] = at[k] * other.at[k];
    return product;
  }
  [[nodiscard]] double sum() const {
    static_assert(kNodes == 8);
    return ((at[0] + at[4]) + (at[2] + at[6])) + ((at[1] + at[5]) + (at[3] + at[7]));
  }
};

// L D L' of (T'T + B'B + s^2 / repeats) at every node s. Dividing the ridge by a column's repeats is the same as
// repeating the column.
struct RidgeFactors {
  Each<Each<Nodes>> lower;
  Each<Nodes> inverse_diagonal;

  RidgeFactors(const LrmaGram& gram, const Subset& columns, const Each<int>& repeats, const Nodes& squares) {
    for (int i = 0; i < columns.size; ++i) {
      const auto entry = [&](int j) {
        return gram.templates[columns.members[i]][columns.members[j]] +
               gram.blocks[columns.members[i]][columns.members[j]];
      };
      Nodes diagonal = squares * Nodes::all(1.0 / repeats[i]);
      for (double& value : diagonal.at) value += entry(i);
      Each<Nodes> scaled;  // row i of L D
      for (int j = 0; j < i; ++j) {
        Nodes value = Nodes::all(entry(j));
        for (int k = 0; k < j; ++k) value.subtract_product(scaled[k], lower[j][k]);
        scaled[j] = value;
        lower[i][j] = value * inverse_diagonal[j];
        diagonal.subtract_product(value, lower[i][j]);
      }
      for (int k = 0; k < kNodes; ++k) inverse_diagonal[i].at[k] = 1 / diagonal.at[k];
    }
  }
};

// Minimises the nuclear norm of D = [(t; B w) | (T; B) repeated] over w, by reweighted least squares. Each round needs
// only the first column of (D'D)^(-1/2), which is the integral of (D'D + s^2)^(-1) over s. On nodes in geometric
// progression, that makes the new w a weighted mean of ridge regressions, whose factors serve every round.
Each<double> complete(const LrmaGram& gram, const Subset& columns, const Each<int>& repeats) {
  const int size = columns.size;
  Each<double> weights{};
  double trace = gram.target;
  for (int i = 0; i < size; ++i) {
    const int column = columns.members[i];
    weights[i] = static_cast<double>(repeats[i]) / gram.count;
    trace += repeats[i] * (gram.templates[column][column] + gram.blocks[column][column]);
  }
  if (!(trace > 0)) return weights;
  Nodes nodes = Nodes::all(std::sqrt(trace));
  for (int k = 1; k < kNodes; ++k) nodes.at[k] = nodes.at[k - 1] * 0.25;
  const Nodes squares = nodes * nodes;
  const double tail = 1 / (3 * nodes.at[0]);  // the nodes above the first, where the regression gives zero
  const RidgeFactors factors(gram, columns, repeats, squares);

  for (int round = 0; round < kCompletionRounds; ++round) {
    Each<double> cross{};
    double energy = gram.target;
    for (int i = 0; i < size; ++i) {
      double block = 0;
      for (int j = 0; j < size; ++j) block += gram.blocks[columns.members[i]][columns.members[j]] * weights[j];
      cross[i] = gram.cross[columns.members[i]] + block;
      energy += block * weights[i];
    }
    Each<Nodes> forward;
    Each<Nodes> solution;
    Nodes misfit = Nodes::all(energy);
    for (int i = 0; i < size; ++i) {
      Nodes value = Nodes::all(cross[i]);
      for (int j = 0; j < i; ++j) value.subtract_product(factors.lower[i][j], forward[j]);
      forward[i] = value;
      solution[i] = value * factors.inverse_diagonal[i];
      misfit.subtract_product(value, solution[i]);
    }
    Nodes shares;
    for (int k = 0; k < kNodes; ++k) shares.at[k] = nodes.at[k] / (misfit.at[k] + squares.at[k]);
    const double scale = 1 / (shares.sum() + tail);
    for (int i = size - 1; i >= 0; --i) {
      Nodes value = solution[i];
      for (int j = size - 1; j > i; --j) value.subtract_product(factors.lower[j][i], solution[j]);
      solution[i] = value;
      weights[i] = (value * shares).sum() * scale;
    }
  }
  return weights;
}

// The weights as they are, or the plain average if any is too large or not a number.
LrmaWeights bounded(LrmaWeights weights, int count) {
  if (!std::ranges::all_of(weights, [](double weight) { return std::abs(weight) <= kMaxLrmaWeight; })) {
    std::fill_n(weights.begin(), count, 1.0 / count);
  }
  return weights;
}

}  // namespace

LrmaWeights low_rank_weights(const LrmaGram& gram) {
  assert(gram.count >= 1 && gram.count <= kMaxCandidates);
  Subset all;
  for (; all.size < gram.count; ++all.size) all.members[all.size] = all.size;
  Each<double> magnitudes = pursue(gram, all);
  const Subset dominating = dominating_candidates(magnitudes, gram.count);
  if (dominating.size < all.size) magnitudes = pursue(gram, dominating);
  const Each<int> shares = apportion(magnitudes, dominating.size, gram.count);

  Subset columns;
  Each<int> repeats{};
  for (int i = 0; i < dominating.size; ++i) {
    if (shares[i] == 0) continue;
    repeats[columns.size] = shares[i];
    columns.members[columns.size++] = dominating.members[i];
  }
  const Each<double> completed = complete(gram, columns, repeats);
  LrmaWeights weights{};
  for (int i = 0; i < columns.size; ++i) weights[columns.members[i]] = completed[i];
  return bounded(weights, gram.count);
}

LrmaWeights regularised_weights(const LrmaGram& gram, double ridge, double floor) {
  assert(gram.count >= 1 && gram.count <= kMaxCandidates);
  const int count = gram.count;
  const auto error_product = [&](int i, int j) {
    return (gram.templates[i][j] - gram.cross[i]) + (gram.target - gram.cross[j]);
  };
  Each<Each<double>> lower;  // of L D L'
  Each<double> inverse_diagonal{};
  Each<double> forward{};
  for (int i = 0; i < count; ++i) {
    double diagonal = error_product(i, i) * (1 + ridge) + floor;
    Each<double> scaled;
    forward[i] = 1;
    for (int j = 0; j < i; ++j) {
      double value = error_product(i, j);
      for (int k = 0; k < j; ++k) value -= scaled[k] * lower[j][k];
      scaled[j] = value;
      lower[i][j] = value * inverse_diagonal[j];
      diagonal -= value * lower[i][j];
      forward[i] -= lower[i][j] * forward[j];
    }
    inverse_diagonal[i] = 1 / diagonal;
  }
  LrmaWeights weights{};
  double sum = 0;
  for (int i = count - 1; i >= 0; --i) {
    double value = forward[i] * inverse_diagonal[i];
    for (int j = count - 1; j > i; --j) value -= lower[j][i] * weights[j];
    weights[i] = value;
    sum += value;
  }
  for (int i = 0; i < count; ++i) weights[i] /= sum;
  return bounded(weights, count);
}

}  // namespace mvpenc
