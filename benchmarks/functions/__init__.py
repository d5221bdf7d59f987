"""The parts of `bench_functions`: everyday calls of every worksheet function, and the interfaces that make them."""
