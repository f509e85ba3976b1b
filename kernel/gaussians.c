/* The twins of geometry/gaussians.py. */
#include "kernel.h"

#include "gaussians.h"

static void inverse(const double *a, double *out) {
  double determinant = adjugate(a, out);
  for (int i = 0; i < 6; i++) out[i] /= determinant;
}

static void rotate(const double *v, const double *axes, double *out) {
  for (int i = 0; i < 3; i++) out[i] = dot(axes + 3 * i, v);
}

TWIN(minus) {
  double a[3], b[3];
  UNPACK("33", a, b);
  return PACK("3", a[0] - b[0], a[1] - b[1], a[2] - b[2]);
}

TWIN(moved) {
  double start[3], step[3], factor = 1;
  UNPACK("33|1", start, step, &factor);
  for (int i = 0; i < 3; i++) start[i] += factor * step[i];
  return pack("3", start);
}

TWIN(dot) {
  double a[3], b[3];
  UNPACK("33", a, b);
  return PACK("1", dot(a, b));
}

TWIN(polar) {
  double start[3], end[3], found[4];
  UNPACK("33", start, end);
  found[3] = polar(start, end, found);
  return pack("31", found);
}

TWIN(plus) {
  double a[6], b[6], factor = 1;
  UNPACK("66|1", a, b, &factor);
  for (int i = 0; i < 6; i++) a[i] += factor * b[i];
  return pack("6", a);
}

TWIN(widened) {
  double a[6], variance;
  UNPACK("61", a, &variance);
  for (int i = 0; i < 3; i++) a[DIAGONAL[i]] += variance;
  return pack("6", a);
}

TWIN(rotated) {
  double v[3], axes[9], found[3];
  UNPACK("3A", v, axes);
  rotate(v, axes, found);
  return pack("3", found);
}

TWIN(turned) {
  double a[6], axes[9], column[3], rows[9];
  UNPACK("6A", a, axes);
  for (int i = 0; i < 9; i += 3) {
    times(a, axes + i, column);
    rotate(column, axes, rows + i);
  }
  return PACK("6", rows[0], rows[1], rows[2], rows[4], rows[5], rows[8]);
}

TWIN(squared_mahalanobis) {
  double offset[3], a[6], cofactors[6], weighted[3];
  UNPACK("36", offset, a);
  double determinant = adjugate(a, cofactors);
  times(cofactors, offset, weighted);
  return PACK("11", dot(weighted, offset) / determinant, sqrt(determinant));
}

TWIN(corrected) {
  double offset[3], before[6], noise[6], weight, blind[3] = {0, 0, 0};
  UNPACK("3661|3", offset, before, noise, &weight, blind);
  double information[6], total[6], weighted[3], found[9], *step = found, *after = found + 3;
  inverse(noise, information);
  if (dot(blind, blind)) {
    times(information, blind, weighted);
    for (int i = 0, k = 0; i < 3; i++)
      for (int j = i; j < 3; j++)
        information[k++] -= weighted[i] * weighted[j] / dot(weighted, blind);
  }
  inverse(before, total);
  for (int i = 0; i < 6; i++) total[i] += weight * information[i];
  inverse(total, after);
  times(information, offset, weighted);
  times(after, weighted, step);
  for (int i = 0; i < 3; i++) step[i] *= weight;
  return pack("36", found);
}

TWIN(widest) {
  double a[6];
  UNPACK("6", a);
  double mean = (a[0] + a[3] + a[5]) / 3, squares = 2 * (a[1] * a[1] + a[2] * a[2] + a[4] * a[4]);
  for (int i = 0; i < 3; i++) squares += (a[DIAGONAL[i]] - mean) * (a[DIAGONAL[i]] - mean);
  return PACK("1", mean + sqrt(squares * 2 / 3));
}

TWIN(aside) {
  double a[6], ray[3], weighted[3];
  UNPACK("63", a, ray);
  times(a, ray, weighted);
  return PACK("1", fmax(a[0] + a[3] + a[5] - dot(weighted, ray), 0) / 2);
}
