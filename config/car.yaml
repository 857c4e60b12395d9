# A real car among Berlin's towers: wheel speed, a gyro and satellite fixes that err by up to 76 m. No compass.
# The bounds were chosen to fit a log of the smartLoc data set (TU Chemnitz).
format: 1
name: car
max_step: 0.5
states:
  x: {range: [-2000, 2000], next: x + dt*v*cos(yaw), noise: 0.05*dt, burst: 2.0, unit: m}
  y: {range: [-2000, 2000], next: y + dt*v*sin(yaw), noise: 0.05*dt, burst: 2.0, unit: m}
  yaw: {wrap: true, initial: [1.0, 1.5], next: yaw + dt*w, noise: 0.001*dt, burst: 0.08, unit: rad}
inputs:
  v: {range: [-1, 30], unit: m/s}
  w: {range: [-2, 2], unit: rad/s}
outputs:
  east: {value: x, noise: [-55, 71], unit: m}
  north: {value: y, noise: [-59, 81], unit: m}
