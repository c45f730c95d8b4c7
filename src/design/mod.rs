//! Chooses a GOP for given video, and compares GOPs by the bytes that they need at equal quality.
