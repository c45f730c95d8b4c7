//! The commands that read a coded stream.

mod inspect;
mod rewrite;
mod verify;
