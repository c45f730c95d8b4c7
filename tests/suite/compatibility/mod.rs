//! What was released keeps working.

mod stored_files;
mod v0_1;
mod v0_2;
