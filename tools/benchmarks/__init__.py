"""The benchmarks: each module here is one, with a `main()` and a docstring whose first line describes it."""
