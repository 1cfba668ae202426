"""Internal: parking: the bays, and the manoeuvres into and out of them."""
