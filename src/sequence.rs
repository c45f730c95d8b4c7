//! A plan picture by picture, for encoders.
