# Two reactors, one for a brewery that works by day and one for a dairy that cleans by night.
# A fixed-speed pump each way can pass the busy reactor's effluent through the idle one.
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
    initial: {substrate: 0.7 g/L, biomass: 0.4 g/L}
  dairy:
    volume: 300 m3
    water_in: 50 m3/h
    substrate_in: {column: dairy, unit: g/L}
    biomass_in: 0.3 g/L
    initial: {substrate: 3 g/L, biomass: 0.6 g/L}

# `cost` is for each day of running, in the currency of the price.
pumps:
  to_dairy: {from: brewery, to: dairy, flow: 40 m3/h, min_run: 3 h, cost: 30 / d}
  to_brewery: {from: dairy, to: brewery, flow: 40 m3/h, min_run: 3 h, cost: 30 / d}

objective: {price: 0.3 / m3}

control: {period: 1 h, horizon: 24 h}
