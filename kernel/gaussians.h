/* Points, and symmetric 3 by 3 matrices as xx, xy, xz, yy, yz, zz. */
#pragma once

#include <math.h>

static const int DIAGONAL[3] = {0, 3, 5};

static inline double dot(const double *a, const double *b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static inline double apart(const double *a, const double *b) {
  double step[3] = {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
  return sqrt(dot(step, step));
}

static inline double polar(const double *start, const double *end, double *ray) {
  double distance = apart(start, end);
  if (!distance) distance = 1e-9;
  for (int i = 0; i < 3; i++) ray[i] = (end[i] - start[i]) / distance;
  return distance;
}

static inline void times(const double *a, const double *v, double *out) {
  out[0] = a[0] * v[0] + a[1] * v[1] + a[2] * v[2];
  out[1] = a[1] * v[0] + a[3] * v[1] + a[4] * v[2];
  out[2] = a[2] * v[0] + a[4] * v[1] + a[5] * v[2];
}

static inline double adjugate(const double *a, double *out) {
  out[0] = a[3] * a[5] - a[4] * a[4];
  out[1] = a[2] * a[4] - a[1] * a[5];
  out[2] = a[1] * a[4] - a[2] * a[3];
  out[3] = a[0] * a[5] - a[2] * a[2];
  out[4] = a[1] * a[2] - a[0] * a[4];
  out[5] = a[0] * a[3] - a[1] * a[1];
  return dot(a, out);
}
