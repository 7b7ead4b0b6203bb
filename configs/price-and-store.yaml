# A biogas price that peaks each evening, and a store of co-substrate that is filled twice a week.
# The controller saves the store for the peaks.
# The prices are synthetic and the kinetics are illustrative.
version: 1

growth:
  law: contois
  mu_max: 6 / d              # a readily degradable feed, which turns to gas within hours
  half_saturation: 1.5
  yield: 0.08
  gas_yield: 0.45 m3/kg

series: {file: price-and-store.csv, repeat: true}

tanks:
  digester:
    volume: 1500 m3
    water_in: 150 m3/d
    # `cost` is paid for each kg dosed, in the same currency as the price.
    substrate_in: {base: 15 g/L, max: 80 g/L, cost: 0.03 / kg}
    initial: {substrate: 0.05 g/L, biomass: 2 g/L}
    max_substrate: 1.5 g/L   # more would sour it

store:
  capacity: 9 t
  initial: 1 t
  deliveries: {column: delivered, unit: t/h}

objective:
  price: {column: price}     # for each m3 of biogas

control: {period: 1 h, horizon: 4 d, steps: 96}
