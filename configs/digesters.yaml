# Two sludge digesters and a post-digester, in real units. The controller shares out a limited
# co-substrate and a limited inoculum, and eases off ahead of the storm on day 10 so that the
# effluent keeps its limit. The sludge is synthetic and the kinetics are illustrative.
version: 1

growth:
  law: contois
  mu_max: 0.4 / d
  half_saturation: 3
  yield: 0.1                 # kg of biomass grown for each kg of substrate
  decay: 0.01 / d
  gas_yield: 0.35 m3/kg      # biogas for each kg of substrate

series: {file: digesters.csv, repeat: true}

tanks:
  east:
    volume: 2400 m3
    water_in: &east {column: flow, unit: m3/h, scale: 0.6}
    # `base` is what the sludge brings anyway; co-substrate is dosed on top of it.
    substrate_in: {base: &sludge {column: cod, unit: g/L}, max: 55 g/L}
    biomass_in: {max: 500 mg/L}
    initial: {substrate: 1.8 g/L, biomass: 3.3 g/L}
  west:
    volume: 1300 m3
    water_in: &west {column: flow, unit: m3/h, scale: 0.4}
    substrate_in: {base: *sludge, max: 55 g/L}
    biomass_in: {max: 500 mg/L}
    initial: {substrate: 2 g/L, biomass: 2.9 g/L}
  post:
    volume: 900 m3
    water_in: 0
    initial: {substrate: 0.35 g/L, biomass: 3.1 g/L}
    max_substrate: 0.4 g/L   # the effluent's limit

pipes:
  - {from: east, to: post, flow: *east}
  - {from: west, to: post, flow: *west}

limits:
  substrate_supply: {max: 3 t/d}
  biomass_supply: {max: 30 kg/d}

# The steps grow from one hour to days, so that 48 of them see past the sludge's retention time.
control: {period: 1 h, horizon: 30 d}
