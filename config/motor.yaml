# A DC motor whose current settles in 0.4 ms, sampled every 1 ms: Euler's step is unstable here.
format: 1
name: motor
period: 0.001
states:
  i: {range: [-30, 30], rate: (u - 1.0*i - 0.05*w)/0.0004, noise: 20, unit: A}
  w: {range: [-400, 400], rate: (0.05*i - 0.00001*w)/0.0001, noise: 20, unit: rad/s}
inputs:
  u: {range: [-12, 12], unit: V}
outputs:
  y: {value: w, noise: 0.5, unit: rad/s}
simulation:
  inputs: {u: 6*sign(sin(30*t + 1))}
