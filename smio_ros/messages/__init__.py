"""ROS messages to packets, and estimates to messages, for live and recorded data alike."""
