// What lookups.h declares, and the entry by which Python starts a compiled module. All of it runs under the GIL.
#include <Python.h>
#include <structmember.h>

// What is known of a pair of objects. It keeps both alive, so that their addresses go on meaning them.
typedef struct {
    PyObject *first, *second;
    PyObject *value;
    Py_ssize_t number;
} Entry;

#define ENTRIES 8192

static inline Entry *entry_for(Entry *table, void *first, void *second) {
    return &table[(((size_t)first >> 4) * 0x9E3779B1u + ((size_t)second >> 4)) % ENTRIES];
}

static inline int holds(Entry *entry, void *first, void *second) {
    return entry->first == first && entry->second == second;
}

static void remember(Entry *entry, void *first, void *second, PyObject *value, Py_ssize_t number) {
    Entry old = *entry;
    *entry = (Entry){Py_NewRef(first), Py_NewRef(second), Py_XNewRef(value), number};
    Py_XDECREF(old.first);
    Py_XDECREF(old.second);
    Py_XDECREF(old.value);
}

// Where instances of `type` keep the attribute `name`, or 0 if it is no plain slot.
static Py_ssize_t slot_offset(PyTypeObject *type, PyObject *name) {
    PyObject *found = type->tp_getattro == PyObject_GenericGetAttr ? _PyType_Lookup(type, name) : NULL;
    if (found == NULL || !Py_IS_TYPE(found, &PyMemberDescr_Type)) return 0;
    PyMemberDef *member = ((PyMemberDescrObject *)found)->d_member;
    return member->type == T_OBJECT_EX || member->type == T_OBJECT ? member->offset : 0;
}

// A field of a Struct is at a fixed offset. A class or a function of a module stays what it is, and so
// does a member of an enum.
PyObject *quick_attribute(PyObject *object, PyObject *name) {
    static Entry table[ENTRIES];
    if (PyModule_CheckExact(object) || PyType_Check(object)) {
        Entry *entry = entry_for(table, object, name);
        if (holds(entry, object, name)) return Py_NewRef(entry->value);
        PyObject *value = PyObject_GetAttr(object, name);
        if (value == NULL) return NULL;
        if (PyType_Check(object) ? Py_IS_TYPE(value, (PyTypeObject *)object) : PyCallable_Check(value))
            remember(entry, object, name, value, 0);
        return value;
    }
    PyTypeObject *type = Py_TYPE(object);
    Entry *entry = entry_for(table, type, name);
    if (!holds(entry, type, name)) remember(entry, type, name, NULL, slot_offset(type, name));
    PyObject *value = entry->number ? *(PyObject **)((char *)object + entry->number) : NULL;
    return value != NULL ? Py_NewRef(value) : PyObject_GetAttr(object, name);
}

// Nothing that the compiler tests changes its class or is registered with one later, so its type decides the answer.
int quick_isinstance(PyObject *object, PyObject *kind) {
    static Entry table[ENTRIES];
    if (PyTuple_CheckExact(kind)) {  // mypyc makes it anew for each test
        int answer = 0;
        for (Py_ssize_t index = 0; !answer && index < PyTuple_GET_SIZE(kind); index++)
            answer = quick_isinstance(object, PyTuple_GET_ITEM(kind, index));
        return answer;
    }
    PyTypeObject *type = Py_TYPE(object);
    Entry *entry = entry_for(table, type, kind);
    if (holds(entry, type, kind)) return (int)entry->number;
    int answer = PyObject_IsInstance(object, kind);
    if (answer >= 0) remember(entry, type, kind, NULL, answer);
    return answer;
}

// The `A | B` of an `isinstance` is made once, which also lets the answers about it be found again.
PyObject *quick_or(PyObject *left, PyObject *right) {
    static Entry table[ENTRIES];
    if (!PyType_Check(right)) return PyNumber_Or(left, right);
    Entry *entry = entry_for(table, left, right);
    if (holds(entry, left, right)) return Py_NewRef(entry->value);
    PyObject *both = PyNumber_Or(left, right);
    if (both != NULL) remember(entry, left, right, both, 0);
    return both;
}

static PyObject *initialise(PyObject *self, PyObject *capsule) {
    PyObject *(*run)(void) = PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule));
    return run == NULL ? NULL : run();
}

PyMODINIT_FUNC PyInit__cursive_hot_entry(void) {
    static PyMethodDef functions[] = {{"initialise", initialise, METH_O, "Run a compiled module, and give it."}, {NULL}};
    static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_cursive_hot_entry", NULL, 0, functions};
    return PyModuleDef_Init(&definition);
}
