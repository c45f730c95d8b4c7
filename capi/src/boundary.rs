//! Passes pointers, bytes and errors between C and Rust, and keeps panics from reaching C.

use std::{
    cell::RefCell,
    ffi::{CStr, CString, c_char},
    panic::{AssertUnwindSafe, catch_unwind},
    ptr,
};

use rpsopt::ErrorKind;

/// The result of a call. Errors are negative.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum rpsopt_status {
    /// The call succeeded.
    RPSOPT_OK = 0,
    /// There is nothing to hand out until more is sent, or there is no more at all.
    RPSOPT_AGAIN = 1,
    /// A required pointer is null.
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
    /// The work was stopped through an rpsopt_cancellation.
    RPSOPT_ERROR_CANCELLED = -9,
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
            ErrorKind::Cancelled => RPSOPT_ERROR_CANCELLED,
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

// The caller of each function below promises that its pointer is null, or else aligned and valid for `'a`.
// C programs make that promise under the rules at the top of rpsopt.h.

pub unsafe fn shared<'a, T>(pointer: *const T, name: &str) -> Result<&'a T> {
    // SAFETY: A pointer that is not null points to a live `T` that nobody changes during `'a`.
    unsafe { pointer.as_ref() }.ok_or_else(|| null(name))
}

pub unsafe fn exclusive<'a, T>(pointer: *mut T, name: &str) -> Result<&'a mut T> {
    // SAFETY: A pointer that is not null points to a live `T` that nobody else uses during `'a`.
    unsafe { pointer.as_mut() }.ok_or_else(|| null(name))
}

/// A place for a result, which may be uninitialised. It holds `empty` unless the call succeeds.
pub unsafe fn result<'a, T>(pointer: *mut T, name: &str, empty: T) -> Result<&'a mut T> {
    if !pointer.is_null() {
        // SAFETY: The pointer is valid for writes, and `write` neither reads nor drops the old content.
        unsafe { pointer.write(empty) };
    }
    // SAFETY: The pointer is null, or its target has just been initialised.
    unsafe { exclusive(pointer, name) }
}

pub unsafe fn text<'a>(pointer: *const c_char, name: &str) -> Result<&'a str> {
    if pointer.is_null() {
        return Err(null(name));
    }
    // SAFETY: The pointer is not null, and C strings end in a zero byte.
    unsafe { CStr::from_ptr(pointer) }.to_str().map_err(|_| usage(format!("{name} is not UTF-8")))
}

pub unsafe fn bytes<'a>(data: *const u8, size: usize, name: &str) -> Result<&'a [u8]> {
    // SAFETY: The caller makes the same promise as `array` needs.
    if data.is_null() { Err(null(name)) } else { unsafe { array(data, size, name) } }
}

/// An array of `count` entries, which may be null if it is empty.
pub unsafe fn array<'a, T>(data: *const T, count: usize, name: &str) -> Result<&'a [T]> {
    match count {
        0 => Ok(&[]),
        _ if data.is_null() => Err(null(name)),
        _ if count > isize::MAX as usize / size_of::<T>() => Err(usage(format!("the size of {name} is negative"))),
        // SAFETY: `data` is not null and points to `count` entries, whose size in bytes fits `isize`.
        _ => Ok(unsafe { std::slice::from_raw_parts(data, count) }),
    }
}

/// Hands a new handle to the caller.
pub unsafe fn give<T>(place: *mut *mut T, name: &str, make: impl FnOnce() -> Result<T>) -> rpsopt_status {
    guard(|| {
        // SAFETY: `place` is null or valid for writing a pointer.
        let place = unsafe { result(place, name, ptr::null_mut()) }?;
        *place = Box::into_raw(Box::new(make()?));
        Ok(RPSOPT_OK)
    })
}

/// Frees a handle that [`give`] made. Null is allowed.
pub unsafe fn take_back<T>(handle: *mut T) {
    guard(|| {
        // SAFETY: A handle comes from `Box::into_raw` in `give`, and its owner frees it only once.
        drop((!handle.is_null()).then(|| unsafe { Box::from_raw(handle) }));
        Ok(RPSOPT_OK)
    });
}

/// Bytes that belong to a handle.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct rpsopt_bytes {
    /// The first byte.
    pub data: *const u8,
    /// The number of bytes.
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
        // SAFETY: Null is refused. By rpsopt.h's rules, the output is writable.
        let bytes = unsafe { result(bytes, "bytes", rpsopt_bytes::of(&[])) }?;
        // SAFETY: Null is refused. By rpsopt.h's rules, the handle is live.
        let rpsopt_buffer(content) = unsafe { shared(buffer, "buffer") }?;
        *bytes = rpsopt_bytes { data: content.as_ptr(), size: content.len() - 1 };
        Ok(RPSOPT_OK)
    })
}

/// Frees a buffer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rpsopt_buffer_free(buffer: *mut rpsopt_buffer) {
    // SAFETY: The caller gives up a handle that this library made, or passes null.
    unsafe { take_back(buffer) }
}
