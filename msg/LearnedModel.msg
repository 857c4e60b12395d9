# What has been learned of each unknown that has a Lipschitz constant.
# In Python, smio_ros.envelopes_from_message(message) evaluates it.
std_msgs/Header header  # The stamp of the latest estimate.
LearnedUnknown[] unknowns
