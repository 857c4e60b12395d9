# The rover at a real robot's rates: commands at 50 Hz, a compass at 10 Hz and fixes at 1 Hz.
format: 1
name: slipping
period: 0.02
states:
  x: {range: [-20, 20], initial: [-0.5, 0.5], next: x + dt*v*(1 - slip)*cos(yaw), noise: 2.0e-4, unit: m}
  y: {range: [-20, 20], initial: [-0.5, 0.5], next: y + dt*v*(1 - slip)*sin(yaw), noise: 2.0e-4, unit: m}
  yaw: {wrap: true, initial: [-0.5, 0.5], next: yaw + dt*omega, noise: 2.0e-4, unit: rad}
inputs:
  v: {range: [0, 2], topic: /cmd_vel, field: twist.linear.x}
  omega: {range: [-2, 2], topic: /cmd_vel, field: twist.angular.z}
unknowns:
  slip: {kind: static, range: [0, 0.6], lipschitz: {x: 0.04}, noise: 0.002}
outputs:
  fix_x: {value: x, noise: 0.02, topic: /fix, field: point.x}
  fix_y: {value: y, noise: 0.02, topic: /fix, field: point.y}
  compass: {value: yaw, wrap: true, noise: 0.03, topic: /imu, field: orientation.yaw}
odometry:
  pose: {x: x, y: y, yaw: yaw}
  twist: {vx: v*(1 - slip), wz: omega}
simulation:
  initial: {x: 0.1, y: -0.2, yaw: 0.2}
  inputs:
    v: 1.0 + 0.2*sin(0.5*t)
    omega: 0.4 + 0.1*sin(0.9*t)
  unknowns:
    slip: 0.25 + 0.08*sin(0.5*x)
  every: {fix_x: 50, fix_y: 50, compass: 5}
