// Quicker forms of the three things that mypyc's code does most, for the modules of this compiler only.
//
// The compiler's trees are msgspec Structs, which mypyc treats as any unknown class: it looks up by name each field
// that it reads, and each class that it tests for. The interpreter caches those look-ups, so without these the compiled
// code is hardly faster.
#include <Python.h>
#include "CPy.h"

PyObject *quick_attribute(PyObject *object, PyObject *name);
int quick_isinstance(PyObject *object, PyObject *kind);
PyObject *quick_or(PyObject *left, PyObject *right);

#undef CPyObject_GetAttr
#define CPyObject_GetAttr quick_attribute
#define PyObject_IsInstance quick_isinstance
#define PyNumber_Or quick_or

// No function of the compiler rebinds a global (ruff's PLW0603 holds that), so each place reads its global once.
#define SETTLED_GLOBAL(globals, name) ({ \
    static PyObject *settled; \
    if (unlikely(settled == NULL)) settled = CPyDict_GetItem(globals, name); \
    Py_XNewRef(settled); \
})
