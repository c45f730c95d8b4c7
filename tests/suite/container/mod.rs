//! Containers and pastes.

mod pastes;
mod reading;
