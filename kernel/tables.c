/* Multiplies tables and sums the product down, a chunk at a time so that it stays in the cache.
 *
 * The last axes are *inner* and make up a chunk. The others are *outer*. The scratch space is
 * static, which is safe because nothing here lets go of the interpreter's lock.
 */
#include "kernel.h"

#include <string.h>

/* Where a chunk's entries lie in an operand: `runs` runs of `length` entries, `step` apart. */
typedef struct {
  double *data;
  int outer, runs, length;
  Py_ssize_t step, starts[CHUNK];
} Walk;

static Walk walks[MOST_OPERANDS];
static double fixed[CHUNK], chunk[CHUNK], total[CHUNK];

static void plan_walk(Walk *walk, const Pass *pass, const Operand *operand, int first_inner) {
  const Py_ssize_t *sizes = pass->sizes, *strides = operand->strides;
  int axis = pass->axes - 1;
  walk->data = operand->data;
  walk->step = strides[axis];
  for (walk->length = 1; axis >= first_inner && strides[axis] == walk->step * walk->length; axis--)
    walk->length *= (int)sizes[axis];
  if (walk->length < 4) { /* A loop would cost more than it saves. */
    axis = pass->axes - 1;
    walk->length = 1;
  }
  walk->starts[0] = 0;
  for (walk->runs = 1; axis >= first_inner; walk->runs *= (int)sizes[axis--])
    for (int i = walk->runs; i < walk->runs * sizes[axis]; i++)
      walk->starts[i] = walk->starts[i - walk->runs] + strides[axis];
  for (walk->outer = 0; axis >= 0; axis--) walk->outer |= strides[axis] != 0;
}

static void multiply(double *restrict values, const Walk *walk) {
  const int length = walk->length, runs = walk->runs;
  const Py_ssize_t step = walk->step;
  if (length == 1) {
    for (int run = 0; run < runs; run++) values[run] *= walk->data[walk->starts[run]];
    return;
  }
  for (int run = 0; run < runs; run++, values += length) {
    const double *restrict from = walk->data + walk->starts[run];
    if (step == 0) for (int i = 0; i < length; i++) values[i] *= *from;
    else if (step == 1) for (int i = 0; i < length; i++) values[i] *= from[i];
    else for (int i = 0; i < length; i++) values[i] *= from[i * step];
  }
}

static double sum(const double *values, int length) {
  double parts[4] = {0, 0, 0, 0};
  int i = 0;
  for (; i + 4 <= length; i += 4)
    for (int lane = 0; lane < 4; lane++) parts[lane] += values[i + lane];
  for (; i < length; i++) parts[0] += values[i];
  return (parts[0] + parts[1]) + (parts[2] + parts[3]);
}

static void add_into(const double *restrict values, const Walk *walk) {
  const int length = walk->length, runs = walk->runs;
  const Py_ssize_t step = walk->step;
  if (length == 1) {
    for (int run = 0; run < runs; run++) walk->data[walk->starts[run]] += values[run];
    return;
  }
  for (int run = 0; run < runs; run++, values += length) {
    double *restrict to = walk->data + walk->starts[run];
    if (step == 0) *to += sum(values, length);
    else if (step == 1) for (int i = 0; i < length; i++) to[i] += values[i];
    else for (int i = 0; i < length; i++) to[i * step] += values[i];
  }
}

/* Go to the next chunk, and say whether there is one. */
static int advance(const Pass *pass, Py_ssize_t *index, int first_inner) {
  for (int axis = first_inner - 1; axis >= 0; axis--) {
    const Py_ssize_t move = index[axis] + 1 < pass->sizes[axis] ? 1 : -index[axis];
    index[axis] += move;
    for (int k = 0; k < pass->count; k++) walks[k].data += move * pass->operands[k].strides[axis];
    if (move > 0) return 1;
  }
  return 0;
}

/* The last axis must fit in a chunk. Operands with no outer axis are visited only once. */
void run_pass(const Pass *pass) {
  int first_inner = pass->axes, size = 1, k;
  while (first_inner && size * pass->sizes[first_inner - 1] <= CHUNK)
    size *= (int)pass->sizes[--first_inner];
  for (k = 0; k < pass->count; k++) plan_walk(&walks[k], pass, &pass->operands[k], first_inner);

  for (int i = 0; i < size; i++) fixed[i] = 1;
  for (k = 0; k < pass->inputs; k++)
    if (!walks[k].outer) multiply(fixed, &walks[k]);
  if (first_inner) {
    Py_ssize_t index[MOST_AXES] = {0};
    memset(total, 0, size * sizeof(double));
    do {
      memcpy(chunk, fixed, size * sizeof(double));
      for (k = 0; k < pass->count; k++) {
        if (walks[k].outer && k < pass->inputs) multiply(chunk, &walks[k]);
        else if (walks[k].outer) add_into(chunk, &walks[k]);
      }
      for (int i = 0; i < size; i++) total[i] += chunk[i];
    } while (advance(pass, index, first_inner));
  }
  for (k = pass->inputs; k < pass->count; k++)
    if (!walks[k].outer) add_into(first_inner ? total : fixed, &walks[k]);
}
