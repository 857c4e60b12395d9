# An arm on /joint_states, whose friction is learned for each joint. For your own, fill in the
# table, set the period to the topic's, and let `smio calibrate` find the noise bounds from a bag.
format: 1
name: arm
period: 0.02
tables:
  joints:  # `joint` is the name in the message; `pace` is for the simulation alone
    - [j, joint,  inertia, pace]
    - [0, joint0, 1.3,     1.00]
    - [1, joint1, 1.2,     1.07]
    - [2, joint2, 1.1,     1.14]
    - [3, joint3, 1.0,     1.21]
    - [4, joint4, 0.9,     1.28]
    - [5, joint5, 0.8,     1.35]
    - [6, joint6, 0.7,     1.42]
states:
  for joints:  # gravity and the other joints' pull are left out: add them to the torque here
    angle$j: {range: [-50, 50], initial: [-1, 1], next: angle$j + dt*speed$j, noise: 2.0e-5}
    speed$j: {range: [-4, 4], initial: [-1, 1], next: speed$j + dt*(torque$j + friction$j)/$inertia, noise: 1.0e-3}
inputs:
  for joints:
    torque$j: {range: [-3, 3], topic: /joint_states, field: "effort[$joint]"}
unknowns:
  for joints:  # it changes by at most 1.5 N m for each rad/s
    friction$j: {range: [-2, 2], lipschitz: {speed$j: 1.5}, noise: 0.002}
outputs:
  for joints:
    encoder$j: {value: angle$j, noise: 2.0e-4, topic: /joint_states, field: "position[$joint]"}
    tachometer$j: {value: speed$j, noise: 0.01, topic: /joint_states, field: "velocity[$joint]"}
simulation:
  initial: {for joints: {angle$j: 0, speed$j: 0, friction$j: 0}}
  inputs: {for joints: {torque$j: 1.4*sin($pace*t) + 0.5*sin(2.9*t + $j)}}
  unknowns: {for joints: {friction$j: -0.6*tanh(2*speed$j) - 0.3*speed$j}}
