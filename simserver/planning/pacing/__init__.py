"""The scene waits for a driver: an edit that refers to a live vehicle is paced, not planned.

Nobody knows what the driver will do, so no speed profile can be made. The vehicle gets a line to drive along,
and the simulation sets its speed as the driver comes (see `pacing` and `pursuit` in `traffic.posed`).
Its later marks wait. A person is paced in the same way, and the driver may be a person.
"""
