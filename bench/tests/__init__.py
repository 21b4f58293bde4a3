"""Quick tests of the benchmark's own logic."""
