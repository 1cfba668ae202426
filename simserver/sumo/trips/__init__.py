"""The trips of vehicles: their types, routes, stops and times, as read or as generated."""
