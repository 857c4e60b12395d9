# Range and bearing to twelve landmarks, from a scanner 0.25 m ahead of the axle.
format: 1
name: landmarks
period: 0.1
tables:
  landmarks:
    - [i, east, north]
    - [0, 5.04, 2.51]
    - [1, 4.46, 4.38]
    - [2, 2.41, 6.36]
    - [3, 0.3, 6.77]
    - [4, -1.93, 6.53]
    - [5, -3.58, 4.78]
    - [6, -4.67, 2.79]
    - [7, -3.5, 0.07]
    - [8, -1.83, -1.05]
    - [9, -0.32, -1.99]
    - [10, 2.5, -1.04]
    - [11, 4.15, -0.17]
states:
  x: {range: [-8, 8], initial: [-0.5, 0.5], next: x + dt*v*cos(yaw), noise: 0.05}
  y: {range: [-6, 10], initial: [-0.5, 0.5], next: y + dt*v*sin(yaw), noise: 0.05}
  yaw: {wrap: true, initial: [-0.3, 0.3], next: yaw + dt*omega, noise: 0.06}
inputs:
  v: {range: [-1, 1]}
  omega: {range: [-1, 1]}
expressions:
  scanner_x: x + 0.25*cos(yaw)
  scanner_y: y + 0.25*sin(yaw)
outputs:
  for landmarks:
    range$i: {value: sqrt(($east - scanner_x)**2 + ($north - scanner_y)**2), noise: 0.2}
    bearing$i: {value: "atan2($north - scanner_y, $east - scanner_x) - yaw", wrap: true, noise: 0.18}
