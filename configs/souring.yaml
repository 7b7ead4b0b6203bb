# A digester whose methanogens are poisoned for ten days. Fed steadily, it sours for good. The
# controller has a gas meter and one late acids sample a day, and is not told of the poison.
# The kinetics are illustrative.
version: 1

reactions:
  acidogenesis:
    law: contois
    consumes: substrate
    biomass: acidogens
    mu_max: 1 / d
    half_saturation: 1.5
    yield: 0.08
    decay: 0.02 / d
    produces: {acids: 0.7}
    gas_yield: 0.25 m3/kg
  methanogenesis:
    law: contois
    consumes: acids
    biomass: methanogens
    mu_max: 0.4 / d
    half_saturation: 0.5
    yield: 0.04
    decay: 0.02 / d
    gas_yield: 0.45 m3/kg

stores:
  sludge: {capacity: 200 m3, initial: 100 m3, inflow: 100 m3/d, contents: {substrate: 28 g/L}, must_take: true}
  waste: {capacity: 100 m3, initial: 50 m3, inflow: 20 m3/d, contents: {substrate: 220 g/L}}

tanks:
  digester:
    volume: 2000 m3
    initial: {substrate: 0.45 g/L, acidogens: 3.57 g/L, acids: 0.15 g/L, methanogens: 1.25 g/L}
    max_acids: 500 mg/L

feeders:
  sludge_pump: {from: sludge, to: digester, max: 10 m3/h}
  waste_pump: {from: waste, to: digester, max: 1.5 m3/h}

estimator:
  noise: {biogas: 2%, digester.acids: 8%}
  lab: {digester.acids: 4 h}

control: {period: 4 h, horizon: 30 d}

simulator:
  # Past about 1.4 g/L, more acids slow the true methanogens down. The model does not know that.
  reactions:
    methanogenesis: {law: haldane, mu_max: 0.4 / d, half_saturation: 0.6 g/L, inhibition: 3 g/L}
  upsets:
    - {reaction: methanogenesis, at: 4 d, duration: 10 d, activity: 25%}
  sensors: [biogas]
  noise: {biogas: 2%, digester.acids: 8%}
  lab: {digester.acids: {every: 1 d, delay: 4 h}}
