# The plant of compose.yaml: two digesters in series, over OPC UA. The plant and the controller
# both read this file. Biomass is not measured, so the controller estimates it.
version: 1

growth: {law: contois, mu_max: 0.4 / d, half_saturation: 3, yield: 0.1, gas_yield: 0.35 m3/kg}
series: {file: ../configs/digesters.csv, repeat: true}

tanks:
  main:
    volume: 3700 m3
    water_in: &sludge {column: flow, unit: m3/h}
    substrate_in: {base: {column: cod, unit: g/L}, max: 55 g/L}
    initial: {substrate: 1.9 g/L, biomass: 3.5 g/L}
  post:
    volume: 900 m3
    water_in: 0
    initial: {substrate: 0.35 g/L, biomass: 3.6 g/L}
    max_substrate: 0.45 g/L
pipes:
  - {from: main, to: post, flow: *sludge}

limits:
  substrate_supply: {max: 3 t/d}
control: {period: 1 h, horizon: 30 d, mode: active}
simulator: {noise: 1%}

opcua:
  endpoint: opc.tcp://plant:4840
  security: none             # The port is open only on the compose file's own network.
  tags:
    main.substrate: {node: "nsu=urn:plant;s=Main.Cod", unit: mg/L}
    post.substrate: {node: "nsu=urn:plant;s=Post.Cod", unit: mg/L}
    biogas: {node: "nsu=urn:plant;s=Gas", unit: m3/h}
    main.substrate_in: nsu=urn:plant;s=Main.FeedSP
    permit: nsu=urn:plant;s=MpcPermit
    heartbeat: nsu=urn:plant;s=MpcBeat

metrics: {listen: "0.0.0.0:9464"}
