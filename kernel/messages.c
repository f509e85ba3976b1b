/* The two passes of inference/propagation.py, which says what they mean.
 *
 * They read and write the slots of its cliques, links and variables, and keep no table: the second
 * pass multiplies a clique's inputs again. Only a small clique's message is done in logs here.
 * Whatever else plain floating point cannot do is handed back to that module's own functions.
 */
#include "kernel.h"

#include <structmember.h>

#include <fenv.h>
#include <math.h>
#include <string.h>

#define LOST (FE_UNDERFLOW | FE_OVERFLOW)
#define LEAST_PEAK 1e-100 /* below this, the second pass could lose what the first did not */
#define SLOT(object, name) (*(PyObject **)((char *)(object) + at.name))
#define SET(object, name, value) Py_XSETREF(SLOT(object, name), value)
#define DATA(array) ((double *)PyArray_DATA((PyArrayObject *)(array)))
#define SIZE(array) PyArray_SIZE((PyArrayObject *)(array))

enum { FAILED = -1, HANDED_BACK, DONE };

/* Where each slot lies in its object. `bind` sets these once, as propagation.py is imported. */
static struct {
  Py_ssize_t values, scale, wide, size, top, belief, factor_scope, scope, factors, links, up, dirty,
      epoch, conditional, link_scope, members, stale, hub, marginal;
} at;
static PyObject *empty, *slow_gather, *slow_send, *slow_spread;
static PyTypeObject *clique_type;
static Py_ssize_t hub_members;

static PyObject *held(PyObject *object) {
  Py_INCREF(object);
  return object;
}

static int find_slot(PyObject *type, const char *name, Py_ssize_t *offset) {
  PyObject *member = PyObject_GetAttrString(type, name);
  const int found = member && Py_TYPE(member) == &PyMemberDescr_Type;
  if (found) *offset = ((PyMemberDescrObject *)member)->d_member->offset;
  else if (member) PyErr_Format(PyExc_TypeError, "%s is no slot", name);
  Py_XDECREF(member);
  return found;
}

PyObject *bind_classes(PyObject *module, PyObject *arguments) {
  PyObject *variable, *factor, *clique, *link;
  if (!PyArg_ParseTuple(arguments, "(OOO!O)(OOO)On", &variable, &factor, &PyType_Type, &clique,
                        &link, &slow_gather, &slow_send, &slow_spread, &empty, &hub_members))
    return NULL;
  Py_INCREF(arguments); /* It keeps all of those for good. */
#define FIND(type, name) find_slot(type, #name, &at.name)
  if (!(FIND(factor, values) && FIND(factor, scale) && FIND(factor, wide) && FIND(variable, size) &&
        FIND(variable, top) && FIND(variable, belief) && FIND(clique, scope) &&
        FIND(clique, factors) && FIND(clique, links) && FIND(clique, up) && FIND(clique, dirty) &&
        FIND(clique, epoch) && FIND(clique, conditional) && FIND(link, members) &&
        FIND(link, stale) && FIND(link, hub) && FIND(link, marginal) &&
        find_slot(factor, "scope", &at.factor_scope) && find_slot(link, "scope", &at.link_scope)))
    return NULL;
  clique_type = (PyTypeObject *)clique;
  Py_RETURN_NONE;
}

static int or_else(int outcome, PyObject *slow, PyObject *object) {
  if (outcome != HANDED_BACK) return outcome;
  PyObject *result = PyObject_CallOneArg(slow, object);
  Py_XDECREF(result);
  return result ? DONE : FAILED;
}

static void forget_losses(void) {
  if (fetestexcept(LOST)) feclearexcept(LOST);
}

static PyObject *zeros(npy_intp size) {
  PyObject *array = PyArray_SimpleNew(1, &size, NPY_DOUBLE);
  if (array) memset(DATA(array), 0, size * sizeof(double));
  return array;
}

static int is_array(PyObject *potential, Py_ssize_t size) {
  PyArrayObject *values = (PyArrayObject *)SLOT(potential, values);
  return PyArray_Check(values) && PyArray_TYPE(values) == NPY_DOUBLE &&
         PyArray_ISCARRAY_RO(values) && SIZE(values) == size;
}

/* Give a potential these numbers, whose reference it takes. */
static int assign(PyObject *potential, PyObject *values, double scale) {
  SET(potential, values, values);
  SET(potential, wide, held(Py_False));
  PyObject *number = PyFloat_FromDouble(scale);
  if (number) SET(potential, scale, number);
  return number ? DONE : FAILED;
}

/* The same for logs. All of them minus infinity are left for the slow way to refuse. */
static int assign_logs(PyObject *potential, PyObject *logs, double scale) {
  double peak;
  const int wide = from_logs(DATA(logs), SIZE(logs), &peak);
  if (peak == -INFINITY) {
    Py_DECREF(logs);
    return HANDED_BACK;
  }
  const int outcome = assign(potential, logs, scale + peak);
  if (wide) SET(potential, wide, held(Py_True));
  return outcome;
}

/* Add an operand over some of a clique's variables to the pass, and give its size. */
static Py_ssize_t add_operand(Pass *pass, PyObject *clique, PyObject **variables,
                              Py_ssize_t count) {
  Operand *operand = &pass->operands[pass->count++];
  Py_ssize_t size = 1;
  memset(operand->strides, 0, pass->axes * sizeof(Py_ssize_t));
  while (count--)
    for (int axis = 0; axis < pass->axes; axis++)
      if (PyTuple_GET_ITEM(SLOT(clique, scope), axis) == variables[count]) {
        operand->strides[axis] = size;
        size *= pass->sizes[axis];
      }
  return size;
}

static Py_ssize_t add_scope(Pass *pass, PyObject *clique, PyObject *scope) {
  return add_operand(pass, clique, PySequence_Fast_ITEMS(scope), PyTuple_GET_SIZE(scope));
}

/* A new table for the operand last added. */
static PyObject *fresh(Pass *pass, Py_ssize_t size) {
  PyObject *array = zeros(size);
  if (array) pass->operands[pass->count - 1].data = DATA(array);
  return array;
}

static int add_input(Pass *pass, PyObject *clique, PyObject *input, PyObject *scope,
                     double *scale) {
  if (!is_array(input, add_scope(pass, clique, scope))) return 0;
  pass->operands[pass->inputs].wide = SLOT(input, wide) != Py_False;
  pass->operands[pass->inputs++].data = DATA(SLOT(input, values));
  if (scale) *scale += PyFloat_AsDouble(SLOT(input, scale));
  return 1;
}

/* Start a pass with a clique's factors and the links below it, if it is one that we can do. Their
 * scales are added to `scale`, if there is one. */
static int start_pass(Pass *pass, PyObject *clique, double *scale) {
  PyObject *scope = SLOT(clique, scope), *factors = SLOT(clique, factors);
  PyObject *links = SLOT(clique, links);
  const Py_ssize_t axes = PyTuple_GET_SIZE(scope);
  if (axes > MOST_AXES ||
      PyList_GET_SIZE(factors) + 2 * PyList_GET_SIZE(links) + axes >= MOST_OPERANDS)
    return 0;
  pass->axes = (int)axes;
  pass->inputs = pass->count = 0;
  for (int axis = 0; axis < axes; axis++)
    if ((pass->sizes[axis] = PyLong_AsSsize_t(SLOT(PyTuple_GET_ITEM(scope, axis), size))) > CHUNK)
      return 0;
  for (Py_ssize_t i = 0; i < PyList_GET_SIZE(factors); i++) {
    PyObject *factor = PyList_GET_ITEM(factors, i);
    if (SLOT(factor, values) != empty &&
        !add_input(pass, clique, factor, SLOT(factor, factor_scope), scale))
      return 0;
  }
  for (Py_ssize_t i = 0; i < PyList_GET_SIZE(links); i++) {
    PyObject *link = PyList_GET_ITEM(links, i);
    if (link != SLOT(clique, up) && !add_input(pass, clique, link, SLOT(link, link_scope), scale))
      return 0;
  }
  return 1;
}

static int gather_in_logs(PyObject *link) {
  PyObject *member, *logs = NULL;
  Py_ssize_t place = 0;
  double scale = 0;
  while (PyDict_Next(SLOT(link, members), &place, &member, NULL)) {
    PyObject *values = SLOT(member, values);
    const int wide = SLOT(member, wide) != Py_False;
    if (!logs && !(logs = zeros(SIZE(values)))) return FAILED;
    if (!is_array(member, SIZE(logs))) {
      Py_DECREF(logs);
      return HANDED_BACK;
    }
    for (Py_ssize_t i = 0, size = SIZE(logs); i < size; i++)
      DATA(logs)[i] += wide ? DATA(values)[i] : log(DATA(values)[i]);
    scale += PyFloat_AsDouble(SLOT(member, scale));
  }
  const int outcome = logs ? assign_logs(link, logs, scale) : HANDED_BACK;
  if (outcome == DONE) {
    SET(link, hub, held(Py_None));
    SET(link, stale, held(Py_None));
  }
  return outcome;
}

static int gather(PyObject *link) {
  PyObject *members = SLOT(link, members), *member, *product = NULL;
  Py_ssize_t place = 0, size = 0;
  double scale = 0;
  if (PyDict_GET_SIZE(members) > hub_members) return HANDED_BACK;
  shelter_like(members, link);
  forget_losses();
  while (PyDict_Next(members, &place, &member, NULL)) {
    PyObject *values = SLOT(member, values);
    if (!product) size = SIZE(values);
    if (SLOT(member, wide) != Py_False || !is_array(member, size)) {
      Py_XDECREF(product);
      return gather_in_logs(link);
    }
    PyObject *next = product ? zeros(size) : held(values);
    for (Py_ssize_t i = 0; product && next && i < size; i++)
      DATA(next)[i] = DATA(product)[i] * DATA(values)[i];
    Py_XSETREF(product, next);
    if (!product) return FAILED;
    scale += PyFloat_AsDouble(SLOT(member, scale));
  }
  if (!product || fetestexcept(LOST)) {
    Py_XDECREF(product);
    return HANDED_BACK;
  }
  SET(link, hub, held(Py_None));
  SET(link, stale, held(Py_None));
  return assign(link, product, scale);
}

/* Given a started pass. It keeps the conditional, as the slow way does. */
static int send_in_logs(Pass *pass, PyObject *clique, double scale) {
  PyObject *up = SLOT(clique, up), *scope = SLOT(clique, scope), *order[MOST_AXES];
  npy_intp shape[2] = {1, 1};
  int count = 0;
  for (int axis = 0; axis < pass->axes; axis++) {
    const int frontal = SLOT(PyTuple_GET_ITEM(scope, axis), top) == clique;
    if (frontal) order[count++] = PyTuple_GET_ITEM(scope, axis);
    shape[!frontal] *= pass->sizes[axis];
  }
  if (shape[0] * shape[1] > CHUNK) return HANDED_BACK;
  for (int i = 0; count < pass->axes; i++)
    order[count++] = PyTuple_GET_ITEM(SLOT(up, link_scope), i);
  add_operand(pass, clique, order, count);
  PyObject *table = PyArray_ZEROS(2, shape, NPY_DOUBLE, 0);
  if (!table) return FAILED;
  SET(clique, conditional, table);
  PyObject *logs = zeros(shape[1]);
  if (!logs) return FAILED;
  pass->operands[pass->inputs].data = DATA(table);
  for (int k = 0; k < pass->inputs; k++) add_logs(pass, k, &pass->operands[pass->inputs]);
  condition(DATA(table), shape[0], shape[1], DATA(logs));
  const int outcome = assign_logs(clique, logs, scale);
  if (outcome == DONE) SET(clique, dirty, held(Py_False));
  return outcome;
}

static int send_up(PyObject *clique) {
  PyObject *up = SLOT(clique, up);
  Pass storage, *pass = &storage;
  double scale = 0, peak = 0;
  if (!start_pass(pass, clique, &scale)) return HANDED_BACK;
  for (int k = 0; k < pass->inputs; k++)
    if (pass->operands[k].wide) return send_in_logs(pass, clique, scale);
  const Py_ssize_t size = up == Py_None ? add_operand(pass, clique, NULL, 0)
                                        : add_scope(pass, clique, SLOT(up, link_scope));
  PyObject *message = fresh(pass, size);
  if (!message) return FAILED;
  double *values = DATA(message);
  forget_losses();
  if (!run_pass(pass)) {
    Py_DECREF(message);
    return FAILED;
  }
  for (Py_ssize_t i = 0; i < size; i++) peak = values[i] > peak ? values[i] : peak;
  for (Py_ssize_t i = 0; i < size && peak >= LEAST_PEAK; i++) values[i] /= peak;
  if (peak < LEAST_PEAK || fetestexcept(LOST)) {
    Py_DECREF(message);
    return HANDED_BACK;
  }
  SET(clique, conditional, held(empty));
  SET(clique, dirty, held(Py_False));
  return assign(clique, message, scale + log(peak));
}

/* Put a part after the first `*count` of a list. */
static int push(PyObject *parts, Py_ssize_t *count, PyObject *part) {
  const Py_ssize_t place = (*count)++;
  return place < PyList_GET_SIZE(parts) ? PyList_SetItem(parts, place, held(part))
                                        : PyList_Append(parts, part);
}

/* Push the members below a clique whose messages are out of date, or else all, after their link. */
static int add_children(PyObject *parts, Py_ssize_t *count, PyObject *clique, int dirty) {
  PyObject *links = SLOT(clique, links), *member;
  for (Py_ssize_t i = 0; i < PyList_GET_SIZE(links); i++) {
    PyObject *link = PyList_GET_ITEM(links, i);
    PyObject *members = dirty ? SLOT(link, stale) : SLOT(link, members);
    if (link == SLOT(clique, up) || members == Py_None) continue;
    if (!dirty && push(parts, count, link) < 0) return FAILED;
    for (Py_ssize_t place = 0; PyDict_Next(members, &place, &member, NULL);)
      if ((!dirty || SLOT(member, dirty) == Py_True) && push(parts, count, member) < 0)
        return FAILED;
  }
  return DONE;
}

static int check_clique(PyObject *object) {
  if (Py_TYPE(object) == clique_type) return DONE;
  PyErr_SetString(PyExc_TypeError, "expected a clique");
  return FAILED;
}

/* collect(root): bring the messages toward a root up to date, and count them. */
PyObject *collect(PyObject *module, PyObject *root) {
  PyObject *cliques = check_clique(root) == DONE ? Py_BuildValue("[O]", root) : NULL;
  if (!cliques) return NULL;
  int outcome = DONE;
  Py_ssize_t count = 1;
  for (Py_ssize_t i = 0; i < count && outcome == DONE; i++)
    outcome = add_children(cliques, &count, PyList_GET_ITEM(cliques, i), 1);
  for (Py_ssize_t i = count - 1; i >= 0 && outcome == DONE; i--) {
    PyObject *clique = PyList_GET_ITEM(cliques, i), *links = SLOT(clique, links);
    for (Py_ssize_t j = 0; j < PyList_GET_SIZE(links) && outcome == DONE; j++) {
      PyObject *link = PyList_GET_ITEM(links, j);
      if (link != SLOT(clique, up) && SLOT(link, stale) != Py_None)
        outcome = or_else(gather(link), slow_gather, link);
    }
    if (outcome == DONE) outcome = or_else(send_up(clique), slow_send, clique);
  }
  Py_DECREF(cliques);
  return outcome == DONE ? PyLong_FromSsize_t(count) : NULL;
}

/* Add the last input of the second pass: the marginal of the link above, less our own message.
 * The caller frees what this gives. */
static double *add_ratio(Pass *pass, PyObject *clique, PyObject *up) {
  const Py_ssize_t size = add_scope(pass, clique, SLOT(up, link_scope));
  const double *marginal = DATA(SLOT(up, marginal)), *message = DATA(SLOT(clique, values));
  double *restrict ratio = PyMem_Malloc(size * sizeof(double));
  if (!ratio) return (double *)PyErr_NoMemory();
  for (Py_ssize_t i = 0; i < size; i++) ratio[i] = message[i] > 0 ? marginal[i] / message[i] : 0;
  return pass->operands[pass->inputs++].data = ratio;
}

/* A large world does not fit in the cache, and following each input's pointers in turn would take
 * longer than the arithmetic. So all are asked for a level at a time, and the waits overlap. If
 * this were not inlined, the compiler would drop the call as having no effect. */
INLINE void prefetch_inputs(PyObject *clique) {
  PyObject *lists[] = {SLOT(clique, factors), SLOT(clique, links)};
  __builtin_prefetch(SLOT(clique, scope));
  __builtin_prefetch(SLOT(clique, values));
  for (int level = 0; level < 3; level++)
    for (int links = 0; links < 2; links++)
      for (Py_ssize_t i = 0; i < PyList_GET_SIZE(lists[links]); i++) {
        PyObject *input = PyList_GET_ITEM(lists[links], i);
        if (level == 0) {
          __builtin_prefetch(input);
          __builtin_prefetch(&SLOT(input, values));
        } else if (level == 1) {
          __builtin_prefetch(SLOT(input, values));
          __builtin_prefetch(links ? SLOT(input, link_scope) : SLOT(input, factor_scope));
          if (links) __builtin_prefetch(SLOT(input, members));
        } else if (PyArray_CheckExact(SLOT(input, values))) {
          __builtin_prefetch(DATA(SLOT(input, values)));
          __builtin_prefetch(PyArray_DIMS((PyArrayObject *)SLOT(input, values)));
          if (links) __builtin_prefetch(((PyDictObject *)SLOT(input, members))->ma_keys);
        }
      }
}

static int spread_down(PyObject *clique) {
  PyObject *up = SLOT(clique, up), *links = SLOT(clique, links), *scope = SLOT(clique, scope);
  PyObject *made[MOST_OPERANDS], *alone[MOST_AXES];
  Pass storage, *pass = &storage;
  double *ratio = NULL;
  int count = 0, whole = 1;
  prefetch_inputs(clique);
  if (SLOT(clique, conditional) != empty || !start_pass(pass, clique, NULL)) return HANDED_BACK;
  if (up != Py_None && !(ratio = add_ratio(pass, clique, up))) return FAILED;
  for (int axis = 0; axis < pass->axes; axis++) {
    alone[axis] = NULL;
    __builtin_prefetch(SLOT(PyTuple_GET_ITEM(scope, axis), belief)); /* It may be freed soon. */
  }
  for (Py_ssize_t i = 0; whole && i < PyList_GET_SIZE(links); i++) {
    PyObject *link = PyList_GET_ITEM(links, i), *shared = SLOT(link, link_scope);
    if (link == up) continue;
    if (!(whole = !!(made[count] = fresh(pass, add_scope(pass, clique, shared))))) break;
    for (int axis = 0; axis < pass->axes && PyTuple_GET_SIZE(shared) == 1; axis++)
      if (PyTuple_GET_ITEM(scope, axis) == PyTuple_GET_ITEM(shared, 0)) alone[axis] = made[count];
    SET(link, marginal, made[count++]);
  }
  for (int axis = 0; whole && axis < pass->axes; axis++) {
    PyObject *variable = PyTuple_GET_ITEM(scope, axis);
    if (SLOT(variable, top) != clique) continue;
    if (alone[axis]) SET(variable, belief, held(alone[axis]));
    else if ((whole = !!(made[count] = fresh(pass, add_operand(pass, clique, &variable, 1)))))
      SET(variable, belief, made[count++]);
  }
  whole = whole && run_pass(pass);
  for (int k = 0; whole && k < count; k++) {
    normalise(DATA(made[k]), PyArray_DIM((PyArrayObject *)made[k], 0));
    PyArray_CLEARFLAGS((PyArrayObject *)made[k], NPY_ARRAY_WRITEABLE);
  }
  PyMem_Free(ratio);
  return whole ? DONE : FAILED;
}

/* distribute(cliques, epoch, below): give marginals to those of a list of cliques that lack the
 * epoch, from its end, and count them. With `below`, all below them follow depth first, while what
 * they read is still in the cache. A link waits under its members, to have its marginal dropped. */
PyObject *distribute(PyObject *module, PyObject *arguments) {
  PyObject *pending, *epoch;
  int below;
  Py_ssize_t count = 0, left;
  if (!PyArg_ParseTuple(arguments, "O!Op", &PyList_Type, &pending, &epoch, &below)) return NULL;
  for (left = 0; left < PyList_GET_SIZE(pending); left++)
    if (check_clique(PyList_GET_ITEM(pending, left)) == FAILED) return NULL;
  while (left) {
    PyObject *part = PyList_GET_ITEM(pending, --left);
    if (Py_TYPE(part) != clique_type) {
      SET(part, marginal, held(empty));
      continue;
    }
    if (SLOT(part, epoch) != epoch) {
      if (or_else(spread_down(part), slow_spread, part) == FAILED) return NULL;
      shelter_like(epoch, part);
      SET(part, epoch, held(epoch));
      count++;
    }
    if (below && add_children(pending, &left, part, 0) == FAILED) return NULL;
  }
  return PyLong_FromSsize_t(count);
}
