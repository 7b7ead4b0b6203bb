# The paper's Use Case 2: a square metre of soil as four compartments, whose microbes change so
# slowly that their biomass is held constant. Rain carries dissolved carbon down from the litter.
# `steady` gives the gas released, and `design` the two cracks or root channels that release most.
# The numbers are illustrative.
version: 1

growth:
  law: monod-constant-biomass
  mu_max: 0.002 / d
  half_saturation: 60 mg/L
  yield: 0.4
  gas_yield: 1.1 m3/kg   # of carbon dioxide, for each kg of carbon taken up

tanks:
  litter:
    volume: 10 L
    water_in: 4 L/d
    substrate_in: {base: 150 mg/L, max: 400 mg/L}
    fixed_biomass: 3 g/L
    initial: {substrate: 100 mg/L}
  topsoil:
    volume: 60 L
    water_in: 0.5 L/d
    substrate_in: {base: 50 mg/L, max: 400 mg/L}   # what roots give off
    fixed_biomass: 1.5 g/L
    initial: {substrate: 50 mg/L}
  aggregates: {volume: 40 L, water_in: 0, fixed_biomass: 4 g/L, initial: {substrate: 5 mg/L}}
  subsoil: {volume: 200 L, water_in: 0, fixed_biomass: 0.2 g/L, initial: {substrate: 30 mg/L}}

pipes:
  - {from: litter, to: topsoil, flow: 2.5 L/d, diffusion: 0.2 L/d}
  - {from: topsoil, to: subsoil, flow: 2 L/d, diffusion: 0.2 L/d}
  - {from: topsoil, to: aggregates, diffusion: 0.3 L/d}

limits:
  substrate_supply: {max: 0.2 g/d}   # a total of fresh carbon, placed where it releases most

design:
  budget: 2
  candidates:
    - {from: litter, to: aggregates, flow: 1 L/d}
    - {from: litter, to: subsoil, flow: 1.5 L/d}
    - {from: topsoil, to: aggregates, flow: 1 L/d}
    - {from: topsoil, to: aggregates, diffusion: 1 L/d}
    - {from: subsoil, to: aggregates, diffusion: 1 L/d}

control: {period: 1 d, horizon: 30 d}
