# A wheeled robot with odometry alone. Nothing measures its pose, so the bounds start at `initial`
# and only grow: they say how far the odometry may have drifted. Run it with frame_id:=odom.
format: 1
name: dead_reckoning
max_step: 0.1
states:
  # Without `initial`, the robot could be anywhere for ever. ~/reset gives it a new start.
  x: {range: [-1000, 1000], initial: 0, next: x + dt*v*cos(yaw), noise: 0.01*abs(v)*dt, unit: m}
  y: {range: [-1000, 1000], initial: 0, next: y + dt*v*sin(yaw), noise: 0.01*abs(v)*dt, unit: m}
  yaw: {wrap: true, initial: 0, next: yaw + dt*turn, unit: rad}
inputs:
  # While the topic is silent, each is anything in its range, and that width is never won back.
  v:
    range: [-1, 1]
    noise: 1.0e-4 + 0.02*abs(v)  # the wheels slip, but hardly at rest
    timeout: 0.5
    unit: m/s
    topic: /odom
    field: twist.twist.linear.x
  turn:
    range: [-2, 2]
    noise: 1.0e-4 + 0.02*abs(turn) + 0.005*abs(v)
    timeout: 0.5
    unit: rad/s
    topic: /odom
    field: twist.twist.angular.z
odometry:  # what ~/odometry and ~/odometry/filtered publish
  pose: {x: x, y: y, yaw: yaw}
  twist: {vx: v, wz: turn}
simulation:  # for `smio simulate` alone
  inputs: {v: 0.5, turn: 0.2*sin(0.2*t)}
