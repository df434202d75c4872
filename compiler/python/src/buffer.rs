//! Bytes that Python and the runtime lend each other, through the buffer protocol.

use falcon_runtime::embed::dynamic::Bytes;
use pyo3::buffer::PyBuffer;
use pyo3::exceptions::PyValueError;
use pyo3::ffi;
use pyo3::prelude::*;
use std::ffi::c_int;

struct Lent(PyBuffer<u8>);

impl AsRef<[u8]> for Lent {
    fn as_ref(&self) -> &[u8] {
        if self.0.len_bytes() == 0 {
            return &[];
        }
        // SAFETY: the buffer is contiguous, and its owner keeps it in place until it is released.
        unsafe { std::slice::from_raw_parts(self.0.buf_ptr().cast(), self.0.len_bytes()) }
    }
}

pub fn borrowed(buffer: PyBuffer<u8>) -> PyResult<Bytes> {
    if buffer.is_c_contiguous() {
        Ok(Bytes::new(Lent(buffer)))
    } else {
        Err(PyValueError::new_err("the array has gaps"))
    }
}

/// What `numpy.frombuffer` makes an array of.
#[pyclass(frozen, module = "falconc._native")]
pub struct Buffer {
    bytes: Bytes,
    is_read_only: bool,
}

impl Buffer {
    /// For bytes that nothing else uses.
    pub fn given(bytes: Bytes) -> Self {
        Self { bytes, is_read_only: false }
    }

    pub fn shown(bytes: Bytes) -> Self {
        Self { bytes, is_read_only: true }
    }
}

#[pymethods]
impl Buffer {
    unsafe fn __getbuffer__(this: Bound<Self>, view: *mut ffi::Py_buffer, flags: c_int) -> PyResult<()> {
        let Self { bytes, is_read_only } = this.get();
        let (start, length) = (bytes.as_ptr().cast_mut().cast(), bytes.len() as ffi::Py_ssize_t);
        // SAFETY: Python passes a view to fill. It then holds this object, which keeps the bytes in place.
        let status =
            unsafe { ffi::PyBuffer_FillInfo(view, this.as_ptr(), start, length, (*is_read_only).into(), flags) };
        if status == 0 { Ok(()) } else { Err(PyErr::fetch(this.py())) }
    }
}
