# Two digesters that overflow into a third, described in the units of the plant's own records.
# The wish: less flaring, more power in the dear hours, and never a sour digester.
# The series is synthetic and the kinetics are illustrative.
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
    half_saturation: 0.6
    yield: 0.04
    decay: 0.02 / d
    gas_yield: 0.45 m3/kg

series: {file: three-digesters.csv, repeat: true}

stores:
  sludge:
    capacity: 400 m3
    initial: 200 m3
    inflow: 260 m3/d
    contents:
      substrate: {solids: 4.5%, volatile: 78%, degradable: 55%, cod_per_vs: 1.5}
    must_take: true
  grease:
    capacity: 60 m3
    initial: 20 m3
    inflow: {column: trucks, unit: m3/h}
    contents:
      substrate: {cod: 220 g/L, degradable: 90%}

tanks:
  north: &primary
    volume: 3000 m3
    overflow: post
    initial: {substrate: 0.2 g/L, acidogens: 1.9 g/L, acids: 0.08 g/L, methanogens: 0.66 g/L}
    max_acids: 500 mg/L
  south: *primary
  post:
    volume: 2000 m3
    initial: {substrate: 0.002 g/L, acidogens: 1.66 g/L, acids: 0.003 g/L, methanogens: 0.58 g/L}

feeders:
  sludge_to_north: {from: sludge, to: north, max: 12 m3/h}
  sludge_to_south: {from: sludge, to: south, max: 12 m3/h}
  grease_to_north: {from: grease, to: north, min_running: 0.3 m3/h, max: 2 m3/h}
  grease_to_south: {from: grease, to: south, min_running: 0.3 m3/h, max: 2 m3/h}

gas:
  holder: {capacity: 1500 m3}
  users:
    engine:
      max: 600 kW
      min_running: 300 kW
      energy: {methane: 62%, efficiency: 38%}
      price: {column: price, unit: EUR/MWh}
      start_cost: 8 EUR

lab:
  file: three-digesters-lab.csv
  columns: {north.fos_tac: FOS/TAC north, south.fos_tac: FOS/TAC south}

guards:
  - {signal: north.fos_tac, above: 0.4, until: 0.3, stop: [grease_to_north]}
  - {signal: south.fos_tac, above: 0.4, until: 0.3, stop: [grease_to_south]}

control: {period: 1 h}

simulator:
  sensors: [biogas]
  noise: {biogas: 2%}
