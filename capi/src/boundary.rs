//! All that crosses the boundary: pointers, bytes, errors and panics.

use std::{
    cell::RefCell,
    ffi::{CStr, CString, c_char},
    panic::{AssertUnwindSafe, catch_unwind},
    ptr,
};

use rpsopt::ErrorKind;

/// How a call went. Errors are negative.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum rpsopt_status {
    /// Done.
    RPSOPT_OK = 0,
    /// There is nothing to hand out until more is sent, or there is no more at all.
    RPSOPT_AGAIN = 1,
    /// A pointer that must not be null is.
    RPSOPT_ERROR_NULL = -1,
    /// An argument, or the order of calls, makes no sense.
    RPSOPT_ERROR_USAGE = -2,
    /// A GOP description has a mistake in it.
    RPSOPT_ERROR_INVALID_INPUT = -3,
    /// A stream is damaged, or is not HEVC.
    RPSOPT_ERROR_INVALID_STREAM = -4,
    /// The input is valid, but this cannot be done with it.
    RPSOPT_ERROR_UNSUPPORTED = -5,
    /// A size is past a limit.
    RPSOPT_ERROR_LIMIT = -6,
    /// Reading a file, or starting a thread, failed.
    RPSOPT_ERROR_IO = -7,
    /// A bug in rpsopt.
    RPSOPT_ERROR_INTERNAL = -8,
}

use rpsopt_status::*;

pub struct Failure(pub rpsopt_status, pub String);

pub type Result<T = rpsopt_status> = std::result::Result<T, Failure>;

impl From<rpsopt::Error> for Failure {
    fn from(error: rpsopt::Error) -> Self {
        let status = match error.kind() {
            ErrorKind::InvalidInput => RPSOPT_ERROR_INVALID_INPUT,
            ErrorKind::InvalidStream => RPSOPT_ERROR_INVALID_STREAM,
            ErrorKind::Unsupported => RPSOPT_ERROR_UNSUPPORTED,
            ErrorKind::Limit => RPSOPT_ERROR_LIMIT,
            ErrorKind::Usage => RPSOPT_ERROR_USAGE,
            ErrorKind::Io => RPSOPT_ERROR_IO,
            _ => RPSOPT_ERROR_INTERNAL,
        };
        Self(status, error.to_string())
    }
}

pub fn usage(message: impl Into<String>) -> Failure {
    Failure(RPSOPT_ERROR_USAGE, message.into())
}

fn null(name: &str) -> Failure {
    Failure(RPSOPT_ERROR_NULL, format!("{name} is null"))
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// Runs the body of a function, and keeps its error or its panic for [`rpsopt_last_error`].
pub fn guard(body: impl FnOnce() -> Result) -> rpsopt_status {
    let panicked = |_| Err(Failure(RPSOPT_ERROR_INTERNAL, "rpsopt panicked; please report it with the input".into()));
    catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(panicked).unwrap_or_else(|Failure(status, message)| {
        // A thread that is ending has no message to keep.
        LAST_ERROR.try_with(|last| last.replace(CString::new(message.replace('\0', " ")).unwrap_or_default())).ok();
        status
    })
}

/// The message of this thread's last error, with its cure. It is never null, and lasts until the thread's next error.
#[unsafe(no_mangle)]
pub extern "C" fn rpsopt_last_error() -> *const c_char {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// The library's version, such as "0.2.0".
#[unsafe(no_mangle)]
pub extern "C" fn rpsopt_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

// Each of the next functions needs its pointer to be null, or valid for 'a under the header's rules.

pub unsafe fn shared<'a, T>(pointer: *const T, name: &str) -> Result<&'a T> {
    unsafe { pointer.as_ref() }.ok_or_else(|| null(name))
}

pub unsafe fn exclusive<'a, T>(pointer: *mut T, name: &str) -> Result<&'a mut T> {
    unsafe { pointer.as_mut() }.ok_or_else(|| null(name))
}

/// A place for a result, which may be uninitialised. It holds `empty` unless the call succeeds.
pub unsafe fn result<'a, T>(pointer: *mut T, name: &str, empty: T) -> Result<&'a mut T> {
    if !pointer.is_null() {
        unsafe { pointer.write(empty) };
    }
    unsafe { exclusive(pointer, name) }
}

pub unsafe fn text<'a>(pointer: *const c_char, name: &str) -> Result<&'a str> {
    unsafe { shared(pointer, name) }?;
    unsafe { CStr::from_ptr(pointer) }.to_str().map_err(|_| usage(format!("{name} is not UTF-8")))
}

pub unsafe fn bytes<'a>(data: *const u8, size: usize, name: &str) -> Result<&'a [u8]> {
    match data.is_null() {
        true => Err(null(name)),
        false if isize::try_from(size).is_err() => Err(usage(format!("the size of {name} is negative"))),
        false => Ok(unsafe { std::slice::from_raw_parts(data, size) }),
    }
}

/// Hands a new handle to the caller.
pub unsafe fn give<T>(place: *mut *mut T, name: &str, make: impl FnOnce() -> Result<T>) -> rpsopt_status {
    guard(|| {
        let place = unsafe { result(place, name, ptr::null_mut()) }?;
        *place = Box::into_raw(Box::new(make()?));
        Ok(RPSOPT_OK)
    })
}

/// Takes back what [`give`] gave.
pub unsafe fn take_back<T>(handle: *mut T) {
    guard(|| {
        drop((!handle.is_null()).then(|| unsafe { Box::from_raw(handle) }));
        Ok(RPSOPT_OK)
    });
}

/// Bytes that belong to a handle.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct rpsopt_bytes {
    /// The first of them.
    pub data: *const u8,
    /// How many there are.
    pub size: usize,
}

impl rpsopt_bytes {
    pub(crate) fn of(bytes: &[u8]) -> Self {
        Self { data: bytes.as_ptr(), size: bytes.len() }
    }
}

/// The content of a file or a report.
pub struct rpsopt_buffer(Vec<u8>);

impl rpsopt_buffer {
    pub(crate) fn new(content: impl Into<Vec<u8>>) -> Self {
        let mut bytes = content.into();
        bytes.push(0);
        Self(bytes)
    }
}

/// A buffer's bytes, until it is freed. A zero byte follows them, so text can be read as a string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_buffer_bytes(buffer: *const rpsopt_buffer, bytes: *mut rpsopt_bytes) -> rpsopt_status {
    guard(|| {
        let bytes = unsafe { result(bytes, "bytes", rpsopt_bytes::of(&[])) }?;
        let rpsopt_buffer(content) = unsafe { shared(buffer, "buffer") }?;
        *bytes = rpsopt_bytes { data: content.as_ptr(), size: content.len() - 1 };
        Ok(RPSOPT_OK)
    })
}

/// Frees a buffer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_buffer_free(buffer: *mut rpsopt_buffer) {
    unsafe { take_back(buffer) }
}
