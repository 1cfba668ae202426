"""Directing people: routes on foot, their timing among the traffic, and the poses that result."""
