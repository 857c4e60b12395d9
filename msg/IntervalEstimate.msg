# Bounds on every state and unknown. While the model's assumptions hold, the true value of
# names[i] is between lower[i] and upper[i].
uint8 OK=0
uint8 FAULT=1       # This step's data contradict the model. The implicated readings were not used.
uint8 RECOVERING=2  # The data have not agreed for long enough since a restart. Do not rely on it.

std_msgs/Header header  # The stamp of the data.
uint8 status
string[] names
float64[] lower  # An angle's midpoint is in (-pi, pi], so an end may pass pi.
float64[] upper
