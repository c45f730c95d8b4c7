//! What was released keeps working.

mod v0_1;
