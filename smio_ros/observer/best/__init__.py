"""The best single estimate: an extended Kalman filter that follows the bounds, and moves none."""
