# What has been learned of each unknown that has a Lipschitz constant.
# In Python, smio_ros.envelopes_from_message(message) evaluates it.
# An unknown with breaks has no samples here, and an infinite constant along each argument that has
# a break. PiecewiseModel holds it whole.
std_msgs/Header header  # The stamp of the latest estimate.
LearnedUnknown[] unknowns
