"""Pursuit: the pacing of a vehicle that follows or overtakes another whose future nobody knows.

No guide line can be laid in advance, so the vehicle is steered too. Its way is the other's trail, or during a
pass the centre of its lane. Each decision gives it poses up to the next, and where those end it is released.
"""
