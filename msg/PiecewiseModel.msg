# All that has been learned, also of unknowns with breaks, whose samples LearnedModel leaves out.
# In Python, smio_ros.envelopes_from_message(message) evaluates it.
std_msgs/Header header  # The stamp of the latest estimate.
PiecewiseUnknown[] unknowns
