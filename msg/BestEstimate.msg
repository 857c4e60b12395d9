# The best single value of every state and unknown, from a Kalman filter that is kept inside the
# bounds. Steer by it, but stay safe by the bounds: only they are guaranteed.
std_msgs/Header header  # The stamp of the data, or of the time that is predicted.
uint8 status            # As in IntervalEstimate.
string[] names
float64[] best          # best[i] is between lower[i] and upper[i], so an angle may pass pi.
float64[] lower
float64[] upper
float64[] covariance    # Of best, row by row. It is the filter's opinion, and no bound.
