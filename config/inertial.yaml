# Position and attitude in three dimensions, from an IMU at 100 Hz and position fixes at 5 Hz.
# The attitude may be anything at the start, and follows from accelerating.
#
# The states hold the rotation matrix, from the body to a frame whose z is up. With Euler angles as
# states, no unknown attitude is ever found; with the matrix, the rates are linear in the states.
format: 1
name: inertial
period: 0.01
tables:
  axes:
    - [p, i, gravity]
    - [x, 1, 0]
    - [y, 2, 0]
    - [z, 3, 9.81]
  turns:  # each axis, and the two that follow it
    - [a, b, c, gb, gc]
    - [1, 2, 3, gy, gz]
    - [2, 3, 1, gz, gx]
    - [3, 1, 2, gx, gy]
states:
  # A `noise` is the sensor's lasting error. A `burst` covers its white noise, and how the signal
  # changes between two messages.
  for axes:
    $p: {range: [-3, 3], rate: v$p, noise: 0.001, burst: 0.01, unit: m}
    v$p: {range: [-4, 4], rate: r$(i)1*ax + r$(i)2*ay + r$(i)3*az - $gravity, noise: 0.1, unit: m/s}
    for turns:
      r$i$a: {range: [-1, 1], rate: r$i$b*$gc - r$i$c*$gb, noise: 0.003, burst: 0.015}
inputs:
  for axes:
    a$p: {range: [-30, 30], unit: m/s^2, topic: /imu, field: linear_acceleration.$p}
    g$p: {range: [-10, 10], unit: rad/s, topic: /imu, field: angular_velocity.$p}
outputs:
  for axes:
    f$p: {value: $p, noise: 0.02, unit: m, topic: /position, field: point.$p}
constraints:  # it stays a rotation
  for turns:
    row_$a: {value: r$(a)1**2 + r$(a)2**2 + r$(a)3**2 - 1, within: 1.0e-5}
    column_$a: {value: r1$a**2 + r2$a**2 + r3$a**2 - 1, within: 1.0e-5}
    cross_$a: {value: r3$a - r1$b*r2$c + r1$c*r2$b, within: 1.0e-5}
derived:
  roll: {value: "atan2(r32, r33)", wrap: true, unit: rad}
  pitch: {value: -asin(r31), unit: rad}
  yaw: {value: "atan2(r21, r11)", wrap: true, unit: rad}
odometry:
  pose: {x: x, y: y, z: z, roll: roll, pitch: pitch, yaw: yaw}
  twist:  # in the body's frame
    vx: r11*vx + r21*vy + r31*vz
    vy: r12*vx + r22*vy + r32*vz
    vz: r13*vx + r23*vy + r33*vz
    wx: gx
    wy: gy
    wz: gz
observer:
  horizon: 15  # three seconds of fixes; 30 is a tenth narrower, and takes twice as long at each fix
simulation:  # for `smio simulate` alone: it flies round a circle, with no control against drift
  initial: {x: 0, y: -1, z: 0, vx: 1.5, r11: 1, r22: 1, r33: 1}
  inputs: {ax: 0, ay: 2.25, az: 9.81, gx: 0, gy: 0, gz: 1.5}
  every: {for axes: {f$p: 20}}
