//! What must hold for any layered stream.
