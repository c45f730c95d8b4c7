//! Utilities that the rest of the crate shares, and that know nothing of HEVC.
//!
//! Anything that can fail returns an [`error::Error`], which is a list of diagnostics that each name a file, a place
//! and a fix. A fix names an option by its flag, whose name the library's field shares.
//! [`limits`] has every size that rpsopt refuses to go past.
//!
//! Long work reports to a [`progress::Progress`], which is also how a caller cancels that work.
//!
//! [`text`] decodes text files. [`output_file`] writes a file under a
//! temporary name and renames it when it is complete, so that a failure never destroys the old file.

pub mod cleanup;
pub mod error;
pub mod file_names;
pub mod limits;
pub mod names;
pub mod output_file;
pub mod progress;
pub mod sort;
pub mod source;
pub mod text;
