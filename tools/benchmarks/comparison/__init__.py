"""Runs a benchmark's cases on this checkout and on a release, each in a worker process of its own.

A release's worker imports this package and the benchmark's module, so both use only simserver's public API.
"""
