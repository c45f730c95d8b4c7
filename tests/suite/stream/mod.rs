//! The commands that read a coded stream.

mod inspect;
pub mod rewrite;
mod verify;
