# Three digesters fed by the BSM2 benchmark's sludge, in real units. The controller shares out
# a limited co-substrate and a limited inoculum. The kinetics are illustrative, not measured.
version: 1
growth: {law: contois, mu_max: 0.4 / d, half_saturation: 3, yield: 0.1, gas_yield: 0.35 m3/kg}
series: {file: ../../../shared/data/dynsludge_bsm2.csv}
tanks:
  north:
    volume: 1700 m3
    water_in: {column: 16, unit: m3/d, scale: 0.55}
    substrate_in: {base: &sludge {column: [3, 5], unit: g/m3}, max: 60 g/L}
    biomass_in: {min: 0, max: 2 g/L}
    initial: {substrate: 1.5 g/L, biomass: 1.8 g/L}
  south:
    volume: 1100 m3
    water_in: {column: 16, unit: m3/d, scale: 0.45}
    substrate_in: {base: *sludge, max: 60 g/L}
    biomass_in: {min: 0, max: 2 g/L}
    initial: {substrate: 2 g/L, biomass: 1.6 g/L}
  post:
    volume: 600 m3
    water_in: 0
    substrate_in: 0
    biomass_in: 0
    initial: {substrate: 1 g/L, biomass: 1.8 g/L}
pipes:
  - {from: north, to: post, flow: {column: 16, unit: m3/d, scale: 0.25}}
  - {from: south, to: post, flow: {column: 16, unit: m3/d, scale: 0.30}}
limits:
  substrate_supply: {max: 1500 kg/d}
  biomass_supply: {max: 40 kg/d}
control: {period: 1 h, horizon: 40 d}
