"""Independent checks of the library: simulators, closed forms, accuracy tables and benchmarks."""
