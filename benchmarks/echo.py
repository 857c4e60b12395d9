"""A bare rclpy node that publishes what it receives: the yardstick for latency."""

import rclpy
from sensor_msgs.msg import JointState

if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("echo")
    publisher = node.create_publisher(JointState, "/pong", 10)
    node.create_subscription(JointState, "/ping", publisher.publish, 10)
    rclpy.spin(node)
