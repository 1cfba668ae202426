"""Internal: trips, vehicle types and each driver's random draws."""
