# The paper's four tanks, whose feeds swing over 1,000 periods.
# Every number is bare, and so in the base units: day, m3 and kg.
version: 1

growth: {law: contois, mu_max: 1, half_saturation: 1, yield: 1}

# The substrate is given, by a column of the series. The biomass fed is a range, so the controller
# decides it.
tanks:
  t1:
    volume: 1
    water_in: 2
    substrate_in: {column: s1}
    biomass_in: {min: 0}
    initial: {substrate: 0.5, biomass: 1}
  t2:
    volume: 1
    water_in: 1
    substrate_in: 0
    biomass_in: {min: 0}
    initial: {substrate: 0.5, biomass: 1}
  t3:
    volume: 1
    water_in: 1
    substrate_in: {column: s3}
    biomass_in: {min: 0}
    initial: {substrate: 0.5, biomass: 1}
  t4:
    volume: 1
    water_in: 1
    substrate_in: {column: s4}
    biomass_in: {min: 0}
    initial: {substrate: 0.5, biomass: 1}

pipes:
  - {from: t1, to: t2, flow: 1, diffusion: 0.3}
  - {from: t2, to: t3, flow: 2, diffusion: 0.6}
  - {from: t3, to: t4, flow: 1, diffusion: 0.3}
  - {from: t4, to: t2, flow: 1, diffusion: 0.3}

series: {file: four-tanks.csv, repeat: true}

# The tanks share 3 kg of biomass a day. Where it goes is the whole decision.
limits:
  biomass_supply: {max: 3}

control: {period: 1, horizon: 24, steps: 24}
