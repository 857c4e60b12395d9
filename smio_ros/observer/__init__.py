"""The observer: abstraction, propagation, update, horizon, learning, faults and stability."""
