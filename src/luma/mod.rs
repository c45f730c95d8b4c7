//! Measures how well one frame's luma predicts another's.
//!
//! [`tile`] interpolates and compares blocks of 8x8 samples, and [`motion`] finds a block's best match. The model
//! encoder of `design` does that for every block of a picture. [`cost`] does it for a few hundred, which is cheap enough
//! for the rate control of a live stream.

pub mod cost;
pub mod motion;
pub mod tile;
