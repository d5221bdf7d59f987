"""The size of a vector in `simd`, for code that lays out arrays and does not load the compiler."""

LANES = 8
