"""Protocol conformance checks, run against a server with the mock client."""
