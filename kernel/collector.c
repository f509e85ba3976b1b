/* Takes a world's own objects off the cyclic collector's lists, and puts them back. held.py says why.
 *
 * The collector takes an object that is not on its lists for one that is in use, so this is safe.
 * From Python 3.14 a dict must stay on them, so there nothing is done.
 */
#include "kernel.h"

#define SHELTERS (PY_VERSION_HEX < 0x030E0000)

/* An insertion puts a dict back among the young, where a large one would be read again and again. */
enum { MOST_ITEMS = 64 };

typedef struct {
  PyTypeObject *held;
  PyObject *pending, *seen;
  int found;
} Search;

static int is_container(PyObject *object) {
  return PyTuple_Check(object) || PyList_CheckExact(object) || PyDict_CheckExact(object);
}

static int is_large(PyObject *container) {
  return (PyDict_CheckExact(container) ? PyDict_GET_SIZE(container) : Py_SIZE(container)) >
         MOST_ITEMS;
}

static int look_into(PyObject *object, visitproc visit, Search *search) {
  return Py_TYPE(object)->tp_traverse(object, visit, search);
}

/* Shelter an object if it is new, and have what it refers to looked at. */
static int take_new(PyObject *object, void *data) {
  Search *search = data;
  if (!PyType_IS_GC(Py_TYPE(object)) || !PyObject_GC_IsTracked(object)) return 0;
  if (!is_container(object) && !PyObject_TypeCheck(object, search->held)) return 0;
  if (PyDict_CheckExact(object) && is_large(object)) return 0;
  PyObject_GC_UnTrack(object);
  return PyList_Append(search->pending, object);
}

/* The same. An old object that a new one refers to may have changed, so it is looked into. */
static int take(PyObject *object, void *data) {
  Search *search = data;
  if (!PyType_IS_GC(Py_TYPE(object))) return 0;
  if (!is_container(object) && !PyObject_GC_IsTracked(object) &&
      PyObject_TypeCheck(object, search->held))
    return look_into(object, take_new, search);
  return take_new(object, search);
}

static int give_back(PyObject *object, void *data) {
  Search *search = data;
  if (!is_container(object) && !PyObject_TypeCheck(object, search->held)) return 0;
  search->found = 1;
  PyObject *address = PyLong_FromVoidPtr(object);
  int outcome = address ? PySet_Contains(search->seen, address) : -1;
  if (!outcome)
    outcome = PySet_Add(search->seen, address) || PyList_Append(search->pending, object) ? -1 : 0;
  Py_XDECREF(address);
  return outcome < 0 ? -1 : 0;
}

/* Look into `roots`, and then into whatever `visit` adds to them. */
static PyObject *walk(PyObject *arguments, visitproc visit) {
  Search search = {NULL, NULL, NULL, 0};
  PyObject *roots;
  if (!PyArg_ParseTuple(arguments, "O!O!", &PyList_Type, &roots, &PyType_Type, &search.held))
    return NULL;
  if (!SHELTERS) Py_RETURN_NONE;
  const int back = visit == give_back;
  int failed = !(search.pending = Py_BuildValue("[O]", roots));
  failed = failed || (back && !(search.seen = PySet_New(NULL)));
  for (Py_ssize_t i = 0; !failed && i < PyList_GET_SIZE(search.pending); i++) {
    PyObject *object = PyList_GET_ITEM(search.pending, i);
    search.found = 0;
    failed = look_into(object, visit, &search);
    /* What refers to nothing of ours is in no cycle, and may be a constant of the interpreter. */
    if (back && search.found && !PyObject_GC_IsTracked(object)) PyObject_GC_Track(object);
  }
  Py_XDECREF(search.pending);
  Py_XDECREF(search.seen);
  if (failed) return NULL;
  Py_RETURN_NONE;
}

/* shelter(roots, held): shelter the new instances of `held` that a list leads to, and containers. */
PyObject *shelter(PyObject *module, PyObject *arguments) { return walk(arguments, take); }

/* release(roots, held): give all that a list leads to back to the collector. */
PyObject *release(PyObject *module, PyObject *arguments) { return walk(arguments, give_back); }

void shelter_like(PyObject *part, PyObject *owner) {
  if (SHELTERS && !PyObject_GC_IsTracked(owner)) PyObject_GC_UnTrack(part);
}
