# A wheeled robot indoors, with ranges to fixed beacons such as UWB anchors, and no compass.
# For your own, fill in the table and the room's size, and change the topics.
format: 1
name: beacons
max_step: 0.1
constants:
  tag_height: 0.3
tables:
  beacons:  # where each is, in metres. Three that are not in a line are the least
    - [id, east, north, height]
    - [a,  0,    0,     2.0]
    - [b,  10,   0,     2.0]
    - [c,  10,   8,     2.4]
    - [d,  0,    8,     2.4]
states:
  x: {range: [0, 10], next: x + dt*v*cos(yaw), noise: 0.05*dt, unit: m}
  y: {range: [0, 8], next: y + dt*v*sin(yaw), noise: 0.05*dt, unit: m}
  yaw: {wrap: true, next: yaw + dt*turn, unit: rad}
inputs:  # their noise also gives the twist in the odometry its variance
  v: {range: [-1, 1], noise: 0.03, timeout: 0.5, unit: m/s, topic: /odom, field: twist.twist.linear.x}
  turn: {range: [-2, 2], noise: 0.03, timeout: 0.5, unit: rad/s, topic: /odom, field: twist.twist.angular.z}
outputs:
  for beacons:
    range_$id:
      value: sqrt((x - $east)**2 + (y - $north)**2 + (tag_height - $height)**2)
      noise: [-0.1, 0.4]  # a reflection only lengthens a range
      unit: m
      topic: /beacons/$id  # a sensor_msgs/Range; a value outside its limits is not measured
      field: range
# A blocked path can lengthen a range by metres. This keeps the guarantee if that happens at no more
# than one of any ten steps with a range. The position is then about 1.8 times as wide.
# outliers:
#   ranges: {outputs: [range_a, range_b, range_c, range_d], at_most: 1, among: 10}
odometry:  # what ~/odometry and ~/odometry/filtered publish
  pose: {x: x, y: y, yaw: yaw}
  twist: {vx: v, wz: turn}
simulation:  # for `smio simulate` alone
  initial: {x: 5, y: 2, yaw: 0}
  inputs: {v: 0.5, turn: 0.25 + 0.05*sin(0.7*t)}
  every: {for beacons: {range_$id: 2}}
