# A driven pendulum, as a textbook writes it. Its noise is a torque, with nothing for the discretisation.
format: 1
name: swing
period: 0.02
states:
  th: {range: [-3, 3], rate: om, unit: rad}
  om: {range: [-10, 10], rate: -9.81*sin(th) - 0.1*om + u, noise: 0.05, unit: rad/s}
inputs:
  u: {range: [-2, 2]}
outputs:
  y: {value: th, noise: 0.01, unit: rad}
simulation:
  initial: {th: 1, om: 0}
  inputs: {u: sin(1.3*t)}
