# Three digesters in a row, each with its own sludge. Which pipes are worth the budget?
# The sizes and the kinetics are illustrative.
version: 1

growth: {law: contois, mu_max: 0.3 / d, half_saturation: 2.5, yield: 0.1, gas_yield: 0.5 m3/kg}

tanks:
  old: {volume: 2000 m3, water_in: 320 m3/d, substrate_in: 42000 mg/L, biomass_in: 300 mg/L}
  middle: {volume: 4000 m3, water_in: 260 m3/d, substrate_in: 30000 mg/L, biomass_in: 300 mg/L}
  new: {volume: 10000 m3, water_in: 150 m3/d, substrate_in: 18000 mg/L, biomass_in: 300 mg/L}

design:
  budget: 200000
  candidates:
    - {from: old, to: middle, flow: 150 m3/d, cost: 50000}
    - {from: old, to: new, flow: 150 m3/d, cost: 90000}
    - {from: old, to: new, flow: 300 m3/d, cost: 130000}   # the same route, in a larger size
    - {from: middle, to: old, flow: 100 m3/d, cost: 45000}
    - {from: middle, to: new, flow: 200 m3/d, cost: 60000}
    - {from: new, to: middle, flow: 100 m3/d, cost: 45000}
    - {from: new, to: old, flow: 100 m3/d, cost: 80000}
