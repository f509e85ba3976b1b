/* The module layerpoly_ros._kernel. */
#define IMPORTS_NUMPY
#include "kernel.h"

#define LISTED(name) {#name, (PyCFunction)(void (*)(void))name##_twin, METH_FASTCALL, NULL},

static PyMethodDef functions[] = {
    {"bind", bind_classes, METH_VARARGS, NULL},
    {"collect", collect, METH_O, NULL},
    {"distribute", distribute, METH_VARARGS, NULL},
    {"shelter", shelter, METH_VARARGS, NULL},
    {"release", release, METH_VARARGS, NULL},
    TWINS(LISTED)
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, .m_name = "layerpoly_ros._kernel", .m_size = -1, .m_methods = functions};

PyMODINIT_FUNC PyInit__kernel(void) {
  import_array();
  PyObject *module = PyModule_Create(&definition);
  /* Raise it here and in compiled.py whenever Python and C must change together. */
  if (module && PyModule_AddIntConstant(module, "INTERFACE", 1) < 0) Py_CLEAR(module);
  return module;
}
