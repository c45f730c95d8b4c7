//! Whether messages name an option by its command-line flag or by its field in the library.

use std::sync::atomic::{AtomicBool, Ordering};

static IS_COMMAND_LINE: AtomicBool = AtomicBool::new(false);

/// Makes all later errors, warnings and reports in this process name options by the flags of the `rpsopt` command.
///
/// By default they name the library's fields and functions. This is for programs that take the command's flags.
pub fn use_command_line_terms() {
    IS_COMMAND_LINE.store(true, Ordering::Relaxed);
}

/// The wording that the reader of a message can act on, as in `term("--frames", "`Options::frames`")`.
pub fn term<T>(for_command_line: T, for_library: T) -> T {
    if IS_COMMAND_LINE.load(Ordering::Relaxed) { for_command_line } else { for_library }
}
