//! Utilities that the rest of the crate shares, and that know nothing of HEVC.
//!
//! Anything that can fail returns an [`error::Error`], which is a list of diagnostics that each name a file, a place
//! and a fix. A fix that names an option goes through [`audience::term`], so that it names the flag for the command's
//! users and the field for the library's. [`limits`] has every size that rpsopt refuses to go past.
//!
//! Long work reports to a [`progress::Progress`], which is also how a caller cancels that work.
//!
//! [`text`] decodes text files in the encodings that people save them in. [`output_file`] writes a file under a
//! temporary name and renames it when it is complete, so that a failure never destroys the old file.

pub mod audience;
pub mod error;
pub mod limits;
pub mod names;
pub mod output_file;
pub mod progress;
pub mod text;
