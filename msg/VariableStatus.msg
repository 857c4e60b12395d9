# An IntervalEstimate with a status for each variable. A fault or a recovery concerns only the
# independent part of the model that has it, such as one joint of an arm.
uint8 OK=0
uint8 FAULT=1
uint8 RECOVERING=2

std_msgs/Header header  # The stamp of the data.
string[] names
uint8[] statuses  # Each means what it does in IntervalEstimate.
float64[] lower
float64[] upper
