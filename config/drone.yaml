# A real quadrotor's height, from its accelerometer at 100 Hz and one height a second.
# One step's error reaches 0.03 m/s, but the errors of a hundred steps add up to less than 0.2.
# The bounds were chosen to fit a flight of the NanoBench data set (Ullah and Baca).
format: 1
name: drone
period: 0.01
states:
  z: {range: [0, 3], next: z + dt*vz, noise: 8.0e-6, burst: 0.0016, unit: m}
  vz: {range: [-3, 3], next: vz + dt*(az - 9.81), noise: 8.0e-4, burst: 0.116, unit: m/s}
inputs:
  az: {range: [-20, 40], unit: m/s^2}
outputs:
  height: {value: z, noise: 0.001, unit: m}
