# One design for a whole day: `gradostat design configs/design-trajectory.yaml --trajectory`.
# A brewery works by day and a dairy cleans by night. Their mean loads are alike, so the steady
# state picks a pipe to the spare tank. Over the day it pays more to join the two big reactors.
# The loads are synthetic and the kinetics are illustrative.
version: 1

growth: {law: contois, mu_max: 8 / d, half_saturation: 6, yield: 0.1, gas_yield: 0.45 m3/kg}

series: {file: shifts.csv, repeat: true}

tanks:
  brewery:
    volume: 300 m3
    water_in: 50 m3/h
    substrate_in: {column: brewery, unit: g/L}
    biomass_in: 0.3 g/L
  dairy:
    volume: 300 m3
    water_in: 50 m3/h
    substrate_in: {column: dairy, unit: g/L}
    biomass_in: 0.3 g/L
  spare: {volume: 20 m3, water_in: 1 m3/h, substrate_in: 1 g/L, biomass_in: 0.3 g/L}

design:
  budget: 1
  candidates:
    - {from: brewery, to: dairy, diffusion: 100 m3/h}   # an even exchange, both ways
    - {from: brewery, to: dairy, flow: 40 m3/h}
    - {from: dairy, to: brewery, flow: 40 m3/h}
    - {from: brewery, to: spare, flow: 20 m3/h}
    - {from: dairy, to: spare, flow: 20 m3/h}

control: {period: 1 h, horizon: 24 h, boundary: periodic}
