/* Multiplies tables and sums the product down, a chunk at a time so that it stays in the cache.
 *
 * The last axes are *inner* and make up a chunk. The others are *outer*. A chunk is grown an axis at
 * a time from the last, and folded again, so each operand is visited while the chunk is as small as
 * its axes allow.
 */
#include "kernel.h"

#include <string.h>

#define PAIR(address) (*(Pair *)(address))

/* Two numbers that take one instruction. */
typedef double Pair __attribute__((vector_size(16), aligned(8), may_alias));

/* Where the entries over the axes from `first` on lie in an operand: in `runs` runs of `length`
 * entries, `step` apart. */
typedef struct {
  double *data;
  int outer, first, runs, length;
  Py_ssize_t step, *starts;
} Walk;

/* Put the axes that most operands hold last, but a long one at the very end. */
static void order_axes(Pass *pass) {
  int order[MOST_AXES], uses[MOST_AXES] = {0}, axis, k;
  Py_ssize_t moved[MOST_AXES];
  for (axis = 0; axis < pass->axes; axis++) {
    for (k = 0; k < pass->count; k++) uses[axis] += pass->operands[k].strides[axis] != 0;
    for (k = axis; k && uses[order[k - 1]] > uses[axis]; k--) order[k] = order[k - 1];
    order[k] = axis;
  }
  for (k = pass->axes - 1; k >= 0 && pass->sizes[order[k]] < 4;) k--;
  for (; k >= 0 && k + 1 < pass->axes; k++) {
    axis = order[k];
    order[k] = order[k + 1];
    order[k + 1] = axis;
  }
  for (k = 0; k <= pass->count; k++) {
    Py_ssize_t *row = k < pass->count ? pass->operands[k].strides : pass->sizes;
    for (axis = 0; axis < pass->axes; axis++) moved[axis] = row[order[axis]];
    for (axis = 0; axis < pass->axes; axis++) row[axis] = moved[axis];
  }
}

static void plan_walk(Walk *walk, const Pass *pass, const Operand *operand, int first_inner) {
  const Py_ssize_t *sizes = pass->sizes, *strides = operand->strides;
  int axis = pass->axes - 1, first;
  walk->outer = 0;
  for (first = 0; first < first_inner; first++) walk->outer |= strides[first] != 0;
  while (first < pass->axes && !strides[first]) first++;
  walk->first = first;
  walk->data = operand->data;
  walk->step = pass->axes ? strides[axis] : 0;
  for (walk->length = 1; axis >= first && strides[axis] == walk->step * walk->length; axis--)
    walk->length *= (int)sizes[axis];
  Py_ssize_t *starts = walk->starts, runs = 1;
  for (starts[0] = 0; axis >= first; runs *= sizes[axis--])
    for (Py_ssize_t i = runs, end = runs * sizes[axis], stride = strides[axis]; i < end; i++)
      starts[i] = starts[i - runs] + stride;
  walk->runs = (int)runs;
}

INLINE double sum(const double *values, Py_ssize_t length) {
  Pair even = {0, 0}, odd = {0, 0};
  Py_ssize_t i = 0;
  for (; i + 4 <= length; i += 4) even += PAIR(values + i), odd += PAIR(values + i + 2);
  double total = i ? (even + odd)[0] + (even + odd)[1] : values[i++];
  while (i < length) total += values[i++];
  return total;
}

void normalise(double *values, Py_ssize_t size) {
  const double total = sum(values, size);
  for (Py_ssize_t i = 0; i < size; i++) values[i] /= total;
}

INLINE void multiply(double *values, const double *from, Py_ssize_t step, int length) {
  const double first = *from; /* Read before `values` is written, so it is read once. */
  int i = 0;
  for (; i + 2 <= length; i += 2)
    PAIR(values + i) *= step ? (Pair){from[i * step], from[(i + 1) * step]} : (Pair){first, first};
  if (i < length) values[i] *= from[i * step];
}

INLINE void add_into(const double *values, double *to, Py_ssize_t step, int length) {
  int i = 0;
  if (step == 1)
    for (; i + 2 <= length; i += 2) PAIR(to + i) += PAIR(values + i);
  if (step == 0) *to += sum(values, length);
  else for (; i < length; i++) to[i * step] += values[i];
}

INLINE void visit_runs(double *values, const Walk walk, int is_input, int length) {
#define RUNS(step)                                                                \
  for (int run = 0; run < walk.runs; run++, values += length)                     \
    if (is_input) multiply(values, walk.data + walk.starts[run], step, length);   \
    else add_into(values, walk.data + walk.starts[run], step, length)
  if (walk.step == 0) { RUNS(0); }
  else if (walk.step == 1) { RUNS(1); }
  else { RUNS(walk.step); }
}

/* Multiply a chunk by an input, or add it into an output. Most runs are so short that a loop would
 * cost more than their arithmetic, so each short length is compiled on its own, and unrolled. */
INLINE void visit(double *values, const Walk *walk, int is_input) {
#define LENGTH(n) case n: visit_runs(values, *walk, is_input, n); break;
#define LENGTHS(n) LENGTH(n) LENGTH(n + 1) LENGTH(n + 2) LENGTH(n + 3)
  switch (walk->length) {
    LENGTHS(1) LENGTHS(5) LENGTHS(9) LENGTHS(13)
    default: visit_runs(values, *walk, is_input, walk->length);
  }
}

/* Go to the next chunk, and say whether there is one. */
static int advance(const Pass *pass, Walk *walks, Py_ssize_t *index, int first_inner) {
  for (int axis = first_inner - 1; axis >= 0; axis--) {
    const Py_ssize_t move = index[axis] + 1 < pass->sizes[axis] ? 1 : -index[axis];
    index[axis] += move;
    for (int k = 0; k < pass->count; k++) walks[k].data += move * pass->operands[k].strides[axis];
    if (move > 0) return 1;
  }
  return 0;
}

/* Fill a chunk with the product of the inputs that have an outer axis, or of those that have none. */
static void grow(double *values, const Pass *pass, const Walk *walks, int first_inner, int outer) {
  values[0] = 1;
  for (int axis = pass->axes, size = 1;; size *= (int)pass->sizes[axis]) {
    for (int k = 0; k < pass->inputs; k++)
      if (walks[k].first == axis && walks[k].outer == outer) visit(values, &walks[k], 1);
    if (axis-- == first_inner) return;
    for (int copy = 1; copy < pass->sizes[axis]; copy++)
      if (size == 1) values[copy] = values[0];
      else memcpy(values + copy * size, values, size * sizeof(double));
  }
}

/* Add all the rows of a matrix into its first. The sums of a few columns stay in registers. */
static void add_rows(double *values, int rows, int columns) {
  const double *end = values + rows * columns;
  int i = 0;
  for (; i + 4 <= columns; i += 4) {
    Pair left = PAIR(values + i), right = PAIR(values + i + 2);
    for (const double *row = values + i + columns; row < end; row += columns)
      left += PAIR(row), right += PAIR(row + 2);
    PAIR(values + i) = left, PAIR(values + i + 2) = right;
  }
  for (; i < columns; i++)
    for (int row = 1; row < rows; row++) values[i] += values[row * columns + i];
}

/* Add a chunk into the outputs that have an outer axis, or those that have none. It is spoilt. */
static void fold(double *values, const Pass *pass, const Walk *walks, int first_inner, int size,
                 int outer) {
  int left = 0, k;
  for (k = pass->inputs; k < pass->count; k++) left += walks[k].outer == outer;
  for (int axis = first_inner;; axis++) {
    for (k = pass->inputs; k < pass->count; k++)
      if (walks[k].first == axis && walks[k].outer == outer) {
        visit(values, &walks[k], 0);
        left--;
      }
    if (!left) return;
    size /= (int)pass->sizes[axis];
    add_rows(values, (int)pass->sizes[axis], size);
  }
}

/* Each axis must fit in a chunk. Operands with no outer axis are visited only once. Gives 0,
 * with an exception set, if there is no memory. */
int run_pass(Pass *pass) {
  Walk walks[MOST_OPERANDS];
  int first_inner = pass->axes, size = 1;
  order_axes(pass);
  while (first_inner && size * pass->sizes[first_inner - 1] <= CHUNK)
    size *= (int)pass->sizes[--first_inner];
  double small[3 * CHUNK], *fixed = small;
  const size_t bytes = size * (3 * sizeof(double) + pass->count * sizeof(Py_ssize_t));
  if (bytes > sizeof(small)) fixed = PyMem_Malloc(bytes);
  if (!fixed) {
    PyErr_NoMemory();
    return 0;
  }
  double *chunk = fixed + size, *total = chunk + size;
  for (int k = 0; k < pass->count; k++) {
    walks[k].starts = (Py_ssize_t *)(total + size) + k * size;
    plan_walk(&walks[k], pass, &pass->operands[k], first_inner);
  }

  grow(fixed, pass, walks, first_inner, 0);
  if (first_inner) {
    Py_ssize_t index[MOST_AXES] = {0};
    memset(total, 0, size * sizeof(double));
    do {
      grow(chunk, pass, walks, first_inner, 1);
      for (int i = 0; i < size; i++) total[i] += chunk[i] *= fixed[i];
      fold(chunk, pass, walks, first_inner, size, 1);
    } while (advance(pass, walks, index, first_inner));
  }
  fold(first_inner ? total : fixed, pass, walks, first_inner, size, 0);
  if (fixed != small) PyMem_Free(fixed);
  return 1;
}
