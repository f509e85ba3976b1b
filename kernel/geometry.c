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

static const double DUST = 1e-9;

TWIN(errors) {
  double at[3], toward[3], distance, part[3], noise[6], centre[3], joint[6], size[3], skew;
  double ranged;
  UNPACK("3313613631", at, toward, &distance, part, noise, &ranged, centre, joint, size, &skew);
  double slack[3], offset[3], origin[3], ray[3], aside[3], cofactors[6], weighted[3];
  for (int i = 0; i < 6; i++) joint[i] += noise[i];
  for (int i = 0; i < 3; i++) {
    slack[i] = fabs(size[i] - part[i]) / 2;
    joint[DIAGONAL[i]] += slack[i] * slack[i] / 3;
    offset[i] = beyond(at[i] - centre[i], slack[i]);
    origin[i] = at[i] - distance * toward[i];
  }
  double determinant = adjugate(joint, cofactors), volume = sqrt(determinant);
  times(cofactors, offset, weighted);
  double squared = dot(weighted, offset) / determinant;

  double depth = polar(origin, centre, ray), across = INFINITY, area = 1;
  for (int i = 0; i < 3; i++) aside[i] = beyond((toward[i] - ray[i]) * depth, slack[i]);
  if (dot(ray, toward) > DUST) {
    if (ranged) {
      for (int i = 0; i < 6; i++) joint[i] += (fmin(1, depth / distance) - 1) * noise[i];
      for (int i = 0; i < 3; i++) joint[DIAGONAL[i]] += skew * depth * skew * depth;
    }
    determinant = adjugate(joint, cofactors);
    times(cofactors, ray, weighted);
    double flat = dot(weighted, ray), along = dot(weighted, aside);
    times(cofactors, aside, weighted);
    across = fmax(dot(weighted, aside) - along * along / flat, 0) / determinant;
    area = sqrt(flat);
  }
  const double *error = ranged ? offset : aside;
  return PACK("311111", error[0], error[1], error[2], squared, volume, across, area, depth);
}

TWIN(overlap) {
  double a[3], widths[3], b[3], others[3], side, shared = 1, first = 1, second = 1;
  UNPACK("33331", a, widths, b, others, &side);
  for (int i = 0; i < 3; i++) {
    double width = widths[i] > DUST ? widths[i] : side, other = others[i] > DUST ? others[i] : side;
    shared *= fmax(fmin((width + other) / 2 - fabs(a[i] - b[i]), fmin(width, other)), 0);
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
  for (int i = 0; i < 3; i++) {
    double step = end[i] != start[i] ? end[i] - start[i] : 1e-12;
    double middle = (box[i] - start[i]) / step, half = (box[3 + i] / 2 + margin) / fabs(step);
    enters = fmax(enters, middle - half);
    leaves = fmin(leaves, middle + half);
  }
  return 0 < enters && enters <= leaves && leaves < 1;
}

TWIN(blocked_pairs) {
  return pairs(given, count, 3, 6, is_blocked);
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
  double centre[3], size[3], at[3], part[3], cut[3], ray[3], growth, shrinkage, unseen, error;
  UNPACK("3333331111", centre, size, at, part, cut, ray, &growth, &shrinkage, &unseen, &error);
  double shift[3];
  for (int i = 0; i < 3; i++) {
    double outside = beyond(at[i] - centre[i], fabs(size[i] - part[i]) / 2);
    double share = part[i] > size[i] ? growth : shrinkage * fmax(0, 1 - ray[i] * ray[i] - cut[i]);
    double more = growth * beyond(outside, error) * cut[i] * unseen;
    shift[i] = share * (at[i] - centre[i] - outside) + more / 2;
    size[i] += share * (part[i] - size[i]) + fabs(more);
  }
  return PACK("33", shift[0], shift[1], shift[2], size[0], size[1], size[2]);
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
