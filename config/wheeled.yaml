# A wheeled robot outdoors: speed from the wheels, turn rate from a gyro, and satellite fixes.
# It needs no compass: the heading is unknown at first, and follows from driving.
#
# For your own robot, change the topics and the ranges, then let `smio calibrate` find the noise
# bounds from a bag. The topics here are those of the Husky in robot_localization's test bag.
format: 1
name: wheeled
max_step: 0.1  # a step for each message, and no longer than this

# x is east and y is north of the datum, which is the first fix unless you give one:
# datum: {latitude: 42.3758, longitude: -71.1474}

states:
  # `noise` bounds a lasting error, such as wheels that slip by 0.1 m/s or a gyro's bias.
  # `burst` bounds what comes and goes, such as a jolt: it counts once, however long the drive.
  x: {range: [-5000, 5000], next: x + dt*v*cos(yaw), noise: 0.1*dt, burst: 0.3, unit: m}
  y: {range: [-5000, 5000], next: y + dt*v*sin(yaw), noise: 0.1*dt, burst: 0.3, unit: m}
  yaw: {wrap: true, next: yaw + dt*turn, noise: 0.002*dt, burst: 0.05, unit: rad}

inputs:
  # While a topic is silent, its input is anything in its range. So keep the ranges tight.
  v:
    range: [-1.2, 1.2]
    timeout: 0.5
    unit: m/s
    topic: /husky_velocity_controller/odom
    field: twist.twist.linear.x
  turn:
    range: [-1.5, 1.5]
    timeout: 0.5
    unit: rad/s
    topic: /imu/data
    field: angular_velocity.y  # this IMU lies on its side; on an upright one it is z

outputs:
  # A fix is within `sigmas` of the deviation that it states, or within `noise` if that is more.
  # One with no fix is not measured. For RTK alone, add `valid: status.status == 2`.
  # With the antenna 0.3 m ahead of the axle, the values are x + 0.3*cos(yaw) and y + 0.3*sin(yaw).
  east: {value: x, noise: 4.0, sigmas: 4, unit: m, topic: /fix, field: east}
  north: {value: y, noise: 4.0, sigmas: 4, unit: m, topic: /fix, field: north}
  # If you trust a compass, add it, with the `offset` that makes it read 0 when facing east:
  # compass: {value: yaw, wrap: true, noise: 0.2, topic: /imu/data, field: orientation.yaw, offset: 0}

odometry:  # what ~/odometry publishes
  pose: {x: x, y: y, yaw: yaw}
  twist: {vx: v, wz: turn}

simulation:  # for `smio simulate` alone
  initial: {x: 0, y: 0, yaw: 2.0}
  inputs: {v: 0.9 + 0.1*sin(0.3*t), turn: 0.1*sin(0.1*t)}
  every: {east: 4, north: 4}
