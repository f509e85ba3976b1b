/* Numbers in and out of Python. */
#include "kernel.h"

#include <math.h>
#include <stdarg.h>

static int number(PyObject *given, double *value) {
  *value = PyFloat_CheckExact(given) ? PyFloat_AS_DOUBLE(given) : PyFloat_AsDouble(given);
  return *value != -1 || !PyErr_Occurred();
}

int numbers(PyObject *given, double *values, Py_ssize_t count) {
  PyObject *items = PySequence_Fast(given, "expected a sequence of numbers");
  if (!items) return 0;
  int done = 1;
  for (Py_ssize_t i = 0; done && i < count; i++) {
    done = PySequence_Fast_GET_SIZE(items) == count;
    if (!done) PyErr_Format(PyExc_ValueError, "expected %zd numbers", count);
    done = done && number(PySequence_Fast_GET_ITEM(items, i), values + i);
  }
  Py_DECREF(items);
  return done;
}

static int axes(PyObject *given, double *values) {
  int done = 1;
  for (int i = 0; done && i < 3; i++) {
    PyObject *row = PySequence_GetItem(given, i);
    done = row && numbers(row, values + 3 * i, 3);
    Py_XDECREF(row);
  }
  return done;
}

int unpack(PyObject *const *given, Py_ssize_t count, const char *shape, ...) {
  va_list targets;
  va_start(targets, shape);
  int done = 1, optional = 0;
  for (; done && count && *shape; shape++) {
    if (*shape == '|') {
      optional = 1;
      continue;
    }
    void *target = va_arg(targets, void *);
    if (*shape == 'O') *(PyObject **)target = *given;
    else if (*shape == 'L') done = PyList_Check(*(PyObject **)target = *given);
    else if (*shape == 'A') done = axes(*given, target);
    else if (*shape == '1') done = number(*given, target);
    else done = numbers(*given, target, *shape - '0');
    given++, count--;
  }
  va_end(targets);
  if (done && !count && (optional || !*shape || *shape == '|')) return 1;
  if (!PyErr_Occurred()) PyErr_SetString(PyExc_TypeError, "the arguments have another shape");
  return 0;
}

static PyObject *one(int count, const double *values) {
  if (count == 1) return PyFloat_FromDouble(*values);
  PyObject *tuple = PyTuple_New(count);
  for (int i = 0; tuple && i < count; i++) {
    PyObject *item = PyFloat_FromDouble(values[i]);
    if (item) PyTuple_SET_ITEM(tuple, i, item);
    else Py_CLEAR(tuple);
  }
  return tuple;
}

PyObject *pack(const char *shape, const double *values) {
  if (!shape[1]) return one(*shape - '0', values);
  PyObject *tuple = PyTuple_New(strlen(shape));
  for (int i = 0; tuple && shape[i]; values += shape[i++] - '0') {
    PyObject *item = one(shape[i] - '0', values);
    if (item) PyTuple_SET_ITEM(tuple, i, item);
    else Py_CLEAR(tuple);
  }
  return tuple;
}

TWIN(lesser) {
  double a, b;
  UNPACK("11", &a, &b);
  return Py_NewRef(given[b < a]);
}

TWIN(greater) {
  double a, b;
  UNPACK("11", &a, &b);
  return Py_NewRef(given[b > a]);
}

TWIN(floats) {
  PyObject *items;
  double largest;
  UNPACK("L1", &items, &largest);
  PyObject *found = PyList_GetSlice(items, 0, PY_SSIZE_T_MAX);
  for (Py_ssize_t i = 0; found && i < PyList_GET_SIZE(found); i++) {
    PyObject *item = PyList_GET_ITEM(found, i);
    double value;
    int plain = PyFloat_CheckExact(item) || PyLong_CheckExact(item);
    if (!(plain && number(item, &value) && fabs(value) < largest)) {
      PyErr_Clear(); /* An integer may be too large for a float. */
      Py_SETREF(found, PyList_New(0));
    } else if (PyLong_CheckExact(item)) {
      if (!(item = PyFloat_FromDouble(value)) || PyList_SetItem(found, i, item)) Py_CLEAR(found);
    }
  }
  return found;
}

static PyArrayObject *vector(PyObject *given, int flags) {
  return (PyArrayObject *)PyArray_FROMANY(given, NPY_DOUBLE, 1, 1, NPY_ARRAY_IN_ARRAY | flags);
}

TWIN(blended) {
  PyObject *first, *second;
  double share, least, last = NAN, its_log = NAN; /* Most of the values are the same. */
  UNPACK("OO11", &first, &second, &share, &least);
  PyArrayObject *found = vector(first, NPY_ARRAY_ENSURECOPY);
  PyArrayObject *other = found ? vector(second, 0) : NULL;
  if (other && PyArray_SAMESHAPE(found, other)) {
    double *logs = PyArray_DATA(found), *values = PyArray_DATA(other);
    for (npy_intp i = 0; i < PyArray_DIM(found, 0); i++) {
      if (values[i] != last) last = values[i], its_log = log(last < least ? least : last);
      logs[i] += share * (its_log - logs[i]);
    }
  } else {
    if (other) PyErr_SetString(PyExc_ValueError, "the lengths differ");
    Py_CLEAR(found);
  }
  Py_XDECREF(other);
  return (PyObject *)found;
}
