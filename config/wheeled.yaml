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

expressions:
  # 0 at rest and 1 in motion, so that a parked robot does not turn by its gyro's bias. It assumes
  # that the robot never creeps: slower than 0.01 m/s while it turns slower than 0.03 rad/s.
  moving: min(1, max(0, max(abs(v)/0.005, abs(turn)/0.015) - 1))

states:
  # `noise` bounds a lasting error, such as sliding sideways, which grows with the speed.
  # `burst` bounds what comes and goes, such as a jolt: it counts once, however long the drive.
  x: {range: [-5000, 5000], next: x + dt*moving*v*cos(yaw), noise: 0.05*abs(v)*dt, burst: 0.3, unit: m}
  y: {range: [-5000, 5000], next: y + dt*moving*v*sin(yaw), noise: 0.05*abs(v)*dt, burst: 0.3, unit: m}
  yaw: {wrap: true, next: yaw + dt*moving*turn, noise: 0.0005*abs(v)*dt, burst: 0.05, unit: rad}

inputs:
  # While a topic is silent, its input is anything in its range. So keep the ranges tight.
  # An input's `noise` also gives the twist in the odometry its variance.
  v:
    range: [-1.2, 1.2]
    noise: 0.002 + 0.05*abs(v)  # the wheels slip
    timeout: 0.5
    unit: m/s
    topic: /husky_velocity_controller/odom
    field: twist.twist.linear.x
  turn:
    range: [-1.5, 1.5]
    noise: 0.002  # the gyro's bias
    timeout: 0.5
    unit: rad/s
    topic: /imu/data
    field: angular_velocity.y  # this IMU lies on its side; on an upright one it is z

outputs:
  # A fix is within `sigmas` of the deviation that it states, or within `noise` if that is more.
  # One with no fix is not measured. For RTK alone, a status of 2 is not enough: many drivers give
  # it to float fixes too, which can be a metre out. Ask for a fixed one's variance as well, with
  # `valid: "status.status == 2 and position_covariance[0] > 0 and position_covariance[0] < 0.001"`.
  # With the antenna 0.3 m ahead of the axle, the values are x + 0.3*cos(yaw) and y + 0.3*sin(yaw).
  east: {value: x, noise: 4.0, sigmas: 4, unit: m, topic: /fix, field: east}
  north: {value: y, noise: 4.0, sigmas: 4, unit: m, topic: /fix, field: north}
  # If you trust a compass, add it, with the `offset` that makes it read 0 when facing east:
  # compass: {value: yaw, wrap: true, noise: 0.2, topic: /imu/data, field: orientation.yaw, offset: 0}

# Near buildings, a fix can be far out and not say so. This keeps the guarantee if at most one in any
# ten is. On the Husky's log, the final bounds are then 3% wider.
# outliers:
#   fix: {outputs: [east, north], at_most: 1, among: 10}

odometry:  # what ~/odometry and ~/odometry/filtered publish
  pose: {x: x, y: y, yaw: yaw}
  twist: {vx: v, wz: turn}

simulation:  # for `smio simulate` alone
  initial: {x: 0, y: 0, yaw: 2.0}
  inputs: {v: 0.9 + 0.1*sin(0.3*t), turn: 0.1*sin(0.1*t)}
  every: {east: 4, north: 4}
