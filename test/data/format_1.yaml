# Uses every key of format 1. Never edit it: it stands for the files that users have.
format: 1
name: everything
max_step: 0.1
constants: {mass: 2, half: mass/2}
noises: {gust: [-0.01, 0.02]}
states:
  v: {range: [-5, 5], initial: [-1, 1], next: v + dt*(push + drag + gust + wind)/mass, noise: 1e-3*dt, unit: m/s}
  yaw: {wrap: true, next: yaw + dt*(v^2 + drift), noise: [-0.001, 0.002]}
inputs:
  push:
    range: [-2, 2]
    noise: 0.001
    timeout: 0.5
    unit: N
    topic: push
    field: data
    type: std_msgs/Float64
    qos: best_effort
    stamp: arrival
    scale: 2
    offset: -1
    column: Push force
unknowns:
  drag: {kind: static, range: [-3, 3], initial: [-1, 1], lipschitz: {v: 0.5}, depends_on: [v], noise: 0.01, unit: N}
  drift: {range: [-1, 1], lipschitz: 0.1}
  wind: {range: [-0.01, 0.01]}
outputs:
  y: {value: v, noise: 0.005, topic: /odom, field: twist.twist.linear.x}
  heading: {value: yaw, wrap: true, noise: 0.01, unit: rad, topic: /odom, field: pose.pose.orientation.yaw}
observer: {method: horizon, horizon: 4, window: 20, learning: true, iterations: 30, time_budget: 0,
           restart_after: 5, recover_after: 10, relearn_after: 3, max_delay: 0.2}
simulation:
  initial: {v: 0.2}
  inputs: {push: sin(t)}
  unknowns: {drag: -0.5*v, drift: 0.1*sin(yaw), wind: 0}
  every: {y: 2}
