// exp and sin as power series, so that the decoder's tables are built at compile time and owe nothing to libm.
#pragma once

namespace mvpenc {

constexpr double kPi = 3.14159265358979323846;

constexpr double series_exp(double x) {
  const double magnitude = x < 0 ? -x : x;
  double sum = 1;
  double term = 1;
  for (int n = 1; n < 12; ++n) sum += term *= magnitude / 64 / n;
  for (int i = 0; i < 6; ++i) sum *= sum;
  return x < 0 ? 1 / sum : sum;
}

// sin(pi * numerator / denominator), for a numerator of zero or more.
constexpr double series_sin(int numerator, int denominator) {
  const double x = kPi * (numerator % denominator) / denominator;
  double sum = x;
  double term = x;
  for (int n = 1; n < 14; ++n) sum += term *= -x * x / (2 * n * (2 * n + 1));
  return numerator / denominator % 2 == 0 ? sum : -sum;
}

constexpr double series_sqrt(double x) {
  double root = 1;
  for (int i = 0; i < 24; ++i) root = (root + x / root) / 2;
  return root;
}

// Halves round away from zero.
constexpr int nearest(double x) { return static_cast<int>(x < 0 ? x - 0.5 : x + 0.5); }

}  // namespace mvpenc
