/* Boxes, rays and views: the twins of the geometry in objects/tracking/. */
#include "kernel.h"

#include "gaussians.h"

/* A list of rows, as one block for the caller to free. */
static double *table(PyObject *rows, Py_ssize_t count, Py_ssize_t width) {
  double *values = PyMem_Malloc((count * width + 1) * sizeof(double));
  if (!values) return (double *)PyErr_NoMemory();
  for (Py_ssize_t i = 0; i < count; i++) {
    PyObject *row = PyList_GetItem(rows, i);
    if (!row || !numbers(row, values + i * width, width)) {
      PyMem_Free(values);
      return NULL;
    }
  }
  return values;
}

/* Hand a new item to a list. If either fails, the list is released. */
static void append(PyObject **list, PyObject *item) {
  if (!item || PyList_Append(*list, item)) Py_CLEAR(*list);
  Py_XDECREF(item);
}

static double beyond(double value, double limit) {
  return value > limit ? value - limit : value < -limit ? value + limit : 0;
}

static const double DUST = 1e-9, FLATTEST = 1e-5;

/* Turn a vector about the upright, in place. */
static void yaw(double *v, double cosine, double sine) {
  double x = v[0];
  v[0] = cosine * x - sine * v[1];
  v[1] = sine * x + cosine * v[1];
}

static void sides_at(double *size, double angle) {
  double cosine = cos(angle), along = cosine * cosine, x = size[0] * size[0], y = size[1] * size[1];
  size[0] = sqrt(along * x + (1 - along) * y);
  size[1] = sqrt((1 - along) * x + along * y);
}

static void outside(double *offset, const double *halves, double cosine, double sine) {
  yaw(offset, cosine, -sine);
  for (int i = 0; i < 3; i++) offset[i] = beyond(offset[i], halves[i]);
  yaw(offset, cosine, sine);
}

TWIN(errors) {
  double at[3], toward[3], distance, part[3], part_heading, noise[6], ranged;
  double centre[3], joint[6], size[3], heading, skew;
  UNPACK("331316136311", at, toward, &distance, part, &part_heading, noise, &ranged, centre, joint,
         size, &heading, &skew);
  double halves[3], offset[3], origin[3], ray[3], aside[3], cofactors[6], weighted[3];
  double variances[3], cosine = cos(heading), sine = sin(heading);
  sides_at(part, heading - part_heading);
  for (int i = 0; i < 6; i++) joint[i] += noise[i];
  for (int i = 0; i < 3; i++) {
    halves[i] = fabs(size[i] - part[i]) / 2;
    variances[i] = halves[i] * halves[i] / 3;
    offset[i] = at[i] - centre[i];
    origin[i] = at[i] - distance * toward[i];
  }
  double least = FLATTEST * (variances[0] + variances[1] + variances[2]);
  for (int i = 0; i < 3; i++) variances[i] += least;
  double along = (variances[0] - variances[1]) * cosine;
  joint[0] += variances[1] + along * cosine;
  joint[1] += along * sine;
  joint[3] += variances[0] - along * cosine;
  joint[5] += variances[2];
  outside(offset, halves, cosine, sine);
  double determinant = adjugate(joint, cofactors), volume = sqrt(determinant);
  times(cofactors, offset, weighted);
  double squared = dot(weighted, offset) / determinant;

  double depth = polar(origin, centre, ray), across = INFINITY, area = 1;
  for (int i = 0; i < 3; i++) aside[i] = (toward[i] - ray[i]) * depth;
  outside(aside, halves, cosine, sine);
  if (dot(ray, toward) > DUST) {
    if (ranged) {
      for (int i = 0; i < 6; i++) joint[i] += (fmin(1, depth / distance) - 1) * noise[i];
      for (int i = 0; i < 3; i++) joint[DIAGONAL[i]] += skew * depth * skew * depth;
    }
    determinant = adjugate(joint, cofactors);
    times(cofactors, ray, weighted);
    double flat = dot(weighted, ray), ahead = dot(weighted, aside);
    times(cofactors, aside, weighted);
    across = fmax(dot(weighted, aside) - ahead * ahead / flat, 0) / determinant;
    area = sqrt(flat);
  }
  const double *error = ranged ? offset : aside;
  return PACK("311111", error[0], error[1], error[2], squared, volume, across, area, depth);
}

TWIN(overlap) {
  double a[3], b[3], sizes[2][3], headings[2], side, shared = 1, first = 1, second = 1;
  UNPACK("3313311", a, sizes[0], headings, b, sizes[1], headings + 1, &side);
  int large = hypot(sizes[1][0], sizes[1][1]) > hypot(sizes[0][0], sizes[0][1]);
  double *widths = sizes[large], *others = sizes[!large];
  double gaps[3] = {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
  yaw(gaps, cos(headings[large]), -sin(headings[large]));
  sides_at(others, headings[0] - headings[1]);
  for (int i = 0; i < 3; i++) {
    double width = widths[i] > DUST ? widths[i] : side, other = others[i] > DUST ? others[i] : side;
    shared *= fmax(fmin((width + other) / 2 - fabs(gaps[i]), fmin(width, other)), 0);
    first *= width;
    second *= other;
  }
  return PACK("11", shared / fmin(first, second), shared / fmax(first, second));
}

/* The pairs of rows, one from each list, that pass a test. */
typedef int (*Test)(const double *ours, const double *theirs, const double *origin, double number);

static PyObject *pairs(PyObject *const *given, Py_ssize_t count, int width, int their_width,
                       Test test) {
  PyObject *first, *second;
  double origin[3], number;
  UNPACK("LL31", &first, &second, origin, &number);
  Py_ssize_t rows = PyList_GET_SIZE(first), columns = PyList_GET_SIZE(second);
  double *ours = table(first, rows, width);
  double *theirs = ours ? table(second, columns, their_width) : NULL;
  PyObject *found = theirs ? PyList_New(0) : NULL;
  for (Py_ssize_t i = 0; found && i < rows; i++)
    for (Py_ssize_t j = 0; found && j < columns; j++)
      if (test(ours + i * width, theirs + j * their_width, origin, number))
        append(&found, Py_BuildValue("nn", i, j));
  PyMem_Free(ours);
  PyMem_Free(theirs);
  return found;
}

static int is_near(const double *seen, const double *track, const double *origin, double ratio) {
  enum { REACH = 3, LABEL, RANGED, SIZE, RANGE, RAY };
  int alike = seen[LABEL] == track[LABEL];
  double ray[3], depth = polar(origin, track, ray), share = alike ? 1 : 0.5;
  double size = seen[RANGED] ? seen[SIZE] : seen[SIZE] * depth / seen[RANGE];
  double small = fmin(size, track[SIZE]), large = fmax(size, track[SIZE]);
  if (!alike && small && large >= ratio * small) return 0;
  if (apart(seen, track) < share * (seen[REACH] + track[REACH])) return 1;
  if (!alike && seen[RANGED] && track[RANGED]) return 0;
  double reach = seen[REACH] * depth / seen[RANGE] + track[REACH];
  return dot(seen + RAY, ray) > 0 && apart(seen + RAY, ray) * depth < share * reach;
}

TWIN(near_pairs) {
  return pairs(given, count, 11, 7, is_near);
}

static int is_blocked(const double *end, const double *box, const double *start, double margin) {
  double enters = -INFINITY, leaves = INFINITY;
  double way[3], centre[3], cosine = cos(box[6]), sine = sin(box[6]);
  for (int i = 0; i < 3; i++) way[i] = end[i] - start[i], centre[i] = box[i] - start[i];
  yaw(way, cosine, -sine);
  yaw(centre, cosine, -sine);
  for (int i = 0; i < 3; i++) {
    double step = fabs(way[i]) < DUST ? DUST : way[i];
    double middle = centre[i] / step, half = (box[3 + i] / 2 + margin) / fabs(step);
    enters = fmax(enters, middle - half);
    leaves = fmin(leaves, middle + half);
  }
  return 0 < enters && enters <= leaves && leaves < 1;
}

TWIN(blocked_pairs) {
  return pairs(given, count, 3, 7, is_blocked);
}

static void margins_of(const double *at, const double *angles, double *across, double *upright) {
  double right = angles[0], left = angles[1], down = angles[2], up = angles[3];
  double level = hypot(at[0], at[1]), ahead = left - right < Py_MATH_PI ? at[0] : level;
  double bearing = atan2(at[1], at[0]), elevation = atan2(at[2], ahead);
  *across = left - right < 6.28 ? fmin(bearing - right, left - bearing) * level : INFINITY;
  *upright =
      up - down < 3.14 ? fmin(elevation - down, up - elevation) * hypot(ahead, at[2]) : INFINITY;
}

TWIN(margins) {
  double view[6], at[3], across, upright;
  UNPACK("63", view, at);
  margins_of(at, view, &across, &upright);
  return PACK("11", across, upright);
}

TWIN(inside) {
  PyObject *points;
  double origin[3], axes[3][3], view[6], margin;
  UNPACK("L3A61", &points, origin, axes, view, &margin);
  PyObject *found = PyList_New(0);
  for (Py_ssize_t row = 0; found && row < PyList_GET_SIZE(points); row++) {
    double at[3], local[3] = {0, 0, 0}, across, upright;
    if (!numbers(PyList_GET_ITEM(points, row), at, 3)) {
      Py_DECREF(found);
      return NULL;
    }
    for (int i = 0; i < 3; i++)
      for (int j = 0; j < 3; j++) local[j] += axes[i][j] * (at[i] - origin[i]);
    margins_of(local, view, &across, &upright);
    if (across >= margin && upright >= margin)
      append(&found, Py_BuildValue("n(ddd)", row, local[0], local[1], local[2]));
  }
  return found;
}

TWIN(smoothed) {
  PyObject *spots;
  double view[4], width, sums[3] = {0, 0, 0}, least = 0.5;
  Py_ssize_t nearest = -1;
  UNPACK("L41", &spots, view, &width);
  for (Py_ssize_t row = 0; row < PyList_GET_SIZE(spots); row++) {
    double spot[7];
    if (!numbers(PyList_GET_ITEM(spots, row), spot, 7)) return NULL;
    double gap = hypot(apart(spot, view), spot[3] - view[3]) / width, weight = exp(-gap * gap);
    for (int i = 0; i < 3; i++) sums[i] += weight * spot[4 + i];
    if (gap < least) nearest = row, least = gap;
  }
  return Py_BuildValue("dddn", sums[0], sums[1], sums[2], nearest);
}

TWIN(resized) {
  PyObject *given_cuts;
  double size[3], at[3], part[3], ray[3], oriented, look, gains[3], error;
  double found[12], *shift = found, *sides = found + 3, *looks = found + 6, cut[6] = {0};
  UNPACK("36333L1131", size, looks, at, part, ray, &given_cuts, &oriented, &look, gains, &error);
  for (Py_ssize_t row = 0; row < PyList_GET_SIZE(given_cuts); row++) {
    double edge[3];
    if (!numbers(PyList_GET_ITEM(given_cuts, row), edge, 3)) return NULL;
    for (int i = 0; i < 3; i++) cut[2 * i + (edge[i] > 0)] += edge[i] * edge[i];
  }
  for (int i = 0; i < 3; i++) {
    double past = beyond(at[i], fabs(size[i] - part[i]) / 2), steps[2];
    double whole = fmax(0, 1 - ray[i] * ray[i] - cut[2 * i] - cut[2 * i + 1]);
    for (int face = 2 * i, sign = -1; sign < 2; face++, sign += 2) {
      double hidden = !oriented && sign * ray[i] > 0 ? ray[i] * ray[i] : 0;
      double gap = sign * (at[i] - past) + (part[i] - size[i]) / 2;
      double unknown = cut[face] / (1 + looks[face]), growth = fmax(gains[0], gains[2] * unknown);
      double push = growth * unknown * fmax(sign * past - error, 0);
      steps[sign > 0] = gap * (gap > 0 ? growth : gains[1] * whole) + push;
      looks[face] += look * fmax(0, 1 - 2 * (cut[face] + hidden));
    }
    shift[i] = (steps[1] - steps[0]) / 2;
    sides[i] = size[i] + steps[0] + steps[1];
  }
  return pack("336", found);
}

TWIN(upright) {
  double size[3], axes[3][3], sides[3];
  UNPACK("3A", size, axes);
  double level = axes[2][2] * axes[2][2], tall = 0;
  if (size[2] > size[0] && level > 0.5) {
    tall = (size[2] * size[2] - size[0] * size[0]) / level;
    size[2] = size[0];
  }
  for (int i = 0; i < 3; i++) {
    double parts[3] = {axes[i][0] * size[0], axes[i][1] * size[1], axes[i][2] * size[2]};
    sides[i] = sqrt(dot(parts, parts) + (i == 2) * tall);
  }
  return pack("3", sides);
}
