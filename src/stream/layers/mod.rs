//! Follows and checks the layers above the base layer.
