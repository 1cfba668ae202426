"""Vehicles that timed poses move (manoeuvres, recorded tracks, live drives and wrecks), and crashes."""
