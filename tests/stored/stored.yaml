# The config that journal-1-store.sql was written with.
version: 1
growth: {law: contois, mu_max: 1, half_saturation: 2, yield: 0.1, gas_yield: 0.5}
series: {file: stored.csv, repeat: true}
tanks:
  main:
    volume: 1000
    water_in: {column: flow}
    substrate_in: {base: 30, max: 40, max_move: 1}
    initial: {substrate: 1, biomass: 3}
store: {capacity: 2000, initial: 1500, deliveries: 100}
forecast: daily
control: {period: 3 h, horizon: 1 d}
simulator: {factors: {mu_max: 0.8}, sensors: [biogas, flow]}
metrics: {listen: "127.0.0.1:0"}
