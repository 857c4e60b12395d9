# Wheel speed and a biased gyro at 50 Hz, satellite fixes at 1 Hz, and no compass.
format: 1
name: outdoor
period: 0.02
states:
  x: {range: [-200, 200], initial: [-1, 1], next: x + dt*v*cos(yaw), noise: 6.0e-4, unit: m}
  y: {range: [-200, 200], initial: [-1, 1], next: y + dt*v*sin(yaw), noise: 6.0e-4, unit: m}
  yaw: {wrap: true, initial: [-0.3, 0.3], next: yaw + dt*(gyro - bias), noise: 1.0e-4, unit: rad}
  bias: {range: [-0.02, 0.02], next: bias, noise: 1.0e-7, unit: rad/s}
inputs:
  v: {range: [0, 3], topic: /odom, field: twist.twist.linear.x}
  gyro: {range: [-2, 2], topic: /imu, field: angular_velocity.z}
outputs:
  fix_x: {value: x, noise: 0.5, topic: /fix, field: point.x}
  fix_y: {value: y, noise: 0.5, topic: /fix, field: point.y}
odometry:
  pose: {x: x, y: y, yaw: yaw}
  twist: {vx: v, wz: gyro - bias}
simulation:
  initial: {x: 0.1, y: -0.2, yaw: 0.1, bias: 0.007}
  inputs: {v: 1.5 + 0.3*sin(0.3*t), gyro: 0.08 + 0.25*sin(0.21*t)}
  every: {fix_x: 50, fix_y: 50}
