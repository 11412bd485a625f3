// Python's buffer protocol, which its headers hide from a module for the stable ABI of 3.10. That
// release has the same functions and layout as 3.11, in which they became stable.
#ifndef REELGYM_SERVER_PYTHON_BUFFER_PROTOCOL_H_
#define REELGYM_SERVER_PYTHON_BUFFER_PROTOCOL_H_

#include <Python.h>

namespace reelgym::python {

// `Py_buffer`.
struct BufferView {
  void* data;
  PyObject* owner;
  Py_ssize_t bytes;
  Py_ssize_t item_bytes;
  int is_read_only;
  int axes;
  char* format;
  Py_ssize_t* shape;
  Py_ssize_t* strides;
  Py_ssize_t* suboffsets;
  void* internal;
};

// `PyBUF_WRITABLE`, `PyBUF_FORMAT` and `PyBUF_C_CONTIGUOUS`.
inline constexpr int kWritable = 0x1;
inline constexpr int kWithFormat = 0x4;
inline constexpr int kContiguous = 0x38;

// NOLINTBEGIN(readability-identifier-naming)
extern "C" int PyObject_GetBuffer(PyObject* object, BufferView* view, int flags);
extern "C" void PyBuffer_Release(BufferView* view);
// NOLINTEND(readability-identifier-naming)

}  // namespace reelgym::python

#endif  // REELGYM_SERVER_PYTHON_BUFFER_PROTOCOL_H_
