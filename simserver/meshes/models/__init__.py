"""A user's vehicle models: reading a .glb, choosing and fitting one, and writing it out again."""
