//! What must hold for any clip.
