/* The compiled kernel: the message schedule of inference/propagation.py, on the same objects,
 * and the inner loops of the object memory.
 *
 * Any call into Python or NumPy may let another thread in. So nothing static is written after the
 * import, and what a step works on is on its stack or allocated for it.
 */
#pragma once

#define PY_SSIZE_T_CLEAN
#include <Python.h>

/* module.c imports NumPy for every file, so that the wrong NumPy fails the kernel's own import. */
#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
#define PY_ARRAY_UNIQUE_SYMBOL layerpoly_numpy
#ifndef IMPORTS_NUMPY
#define NO_IMPORT_ARRAY
#endif
#include <numpy/arrayobject.h>

#define INLINE static inline __attribute__((always_inline))

/* tables.c: one pass over a product of tables, which is never held whole. */

enum { MOST_AXES = 32, MOST_OPERANDS = 96, CHUNK = 4096 };

/* A table that is read or summed into. Its stride is 0 on the axes that it lacks. */
typedef struct {
  double *data;
  int wide; /* for an input: whether it holds logs */
  Py_ssize_t strides[MOST_AXES];
} Operand;

/* The first `inputs` operands are multiplied, and the product is added into each of the others. */
typedef struct {
  int axes, inputs, count;
  Py_ssize_t sizes[MOST_AXES];
  Operand operands[MOST_OPERANDS];
} Pass;

int run_pass(Pass *pass);
void normalise(double *values, Py_ssize_t size);

/* logs.c: the same in logs, for a table of at most a chunk. */
void add_logs(const Pass *pass, int input, const Operand *table);
void condition(double *table, Py_ssize_t rows, Py_ssize_t columns, double *logs);
int from_logs(double *logs, Py_ssize_t size, double *peak);

/* messages.c */
PyObject *bind_classes(PyObject *module, PyObject *arguments);
PyObject *collect(PyObject *module, PyObject *root);
PyObject *distribute(PyObject *module, PyObject *arguments);

/* The twins of the Python functions of the same names, which say what they mean. */
#define TWINS(each)                                                                            \
  /* numbers.c */                                                                              \
  each(lesser) each(greater) each(floats) each(blended)                                        \
  /* gaussians.c */                                                                            \
  each(minus) each(moved) each(dot) each(polar) each(plus) each(widened) each(rotated)         \
  each(turned) each(squared_mahalanobis) each(corrected) each(widest) each(aside)              \
  /* geometry.c */                                                                             \
  each(errors) each(overlap) each(resized) each(upright) each(near_pairs) each(blocked_pairs)  \
  each(margins) each(inside) each(smoothed)
#define TWIN(name) PyObject *name##_twin(PyObject *module, PyObject *const *given, Py_ssize_t count)
#define DECLARED(name) TWIN(name);
TWINS(DECLARED)

/* numbers.c. A shape has a character for each value: a digit for so many numbers, `A` for three
 * rows of three, `L` for a list or `O` for any object. Those after a `|` may be left out.
 * PyArg_ParseTuple and Py_BuildValue would take longer than the sums do.
 */
int numbers(PyObject *given, double *values, Py_ssize_t count);
int unpack(PyObject *const *given, Py_ssize_t count, const char *shape, ...);
PyObject *pack(const char *shape, const double *values);
#define UNPACK(...) \
  if (!unpack(given, count, __VA_ARGS__)) return NULL
#define PACK(shape, ...) pack(shape, (const double[]){__VA_ARGS__})

/* collector.c */
PyObject *shelter(PyObject *module, PyObject *arguments);
PyObject *release(PyObject *module, PyObject *arguments);
void shelter_like(PyObject *part, PyObject *owner);
