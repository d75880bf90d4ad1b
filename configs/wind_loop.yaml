# The loop of green_loop behind a hydrogen tank, for runs in time. The electrolyser follows the wind. A controller on
# the tank's pressure sets the loop's load, so the loop follows the wind late and smoothly.
# Try:  ammflash simulate FILE --report wind.html
format: 1
name: Green loop behind a hydrogen tank, 300 t/d

parameters:
  wind: 70 %                      # of the electrolyser's capacity
  load: 70 %                      # the controller moves it
  loop-P: 180 bar                 # the spec finds it
  bed-inlet-T: = 400 degC - 30 K * parameters.load      # at a low pressure the catalyst needs more heat
  design-flow: 1113 t/d           # round the loop

feeds:
  hydrogen: {T: 40 degC, P: 80 bar, flow: = 1120 kmol/h * parameters.wind, mole-percent: {H2: 100}}
  nitrogen: {T: 25 degC, P: 30 bar, flow: = streams.drawn.flow / 2.997, mole-percent: {N2: 99.9, Ar: 0.1}}

x-catalyst: &catalyst {type: kinetic-bed, catalyst: wustite, bulk-density: 2500 kg/m3, heat-capacity: 1100 J/kg/K,
             design-flow: = parameters.design-flow}
x-rated: &rated {design-flow: = parameters.design-flow}

units:
  tank:
    type: gas-tank
    in: hydrogen
    out: {supply: drawn, vent: vented}
    volume: 1000 m3
    P: 55 bar
    min-P: 30 bar
    max-P: 80 bar
    outflow: = 1120 kmol/h * parameters.load
  regulator: {type: valve, in: drawn, out: regulated, P: 30 bar}
  makeup-compressor:
    type: multistage-compressor
    in: [regulated, nitrogen]
    out: {vapor: hot-makeup, liquid: knockout}
    P: = parameters.loop-P
    stages: 3
    intercooler-T: 38 degC
    mechanical-efficiency: 97 %
  aftercooler: {type: heater, in: hot-makeup, out: compressed, T: 38 degC}
  hot-exchanger:
    type: heat-exchanger
    in: {hot: effluent, cold: [compressed, recycle]}
    out: {hot: warm-effluent, cold: preheated}
    UA: 110 kW/K
    metal-mass: 12 t
    heat-capacity: 500 J/kg/K
    hot-pressure-drop: 1 bar
    hot-design-flow: = parameters.design-flow
    hot-design-density: 28 kg/m3
    cold-pressure-drop: 1 bar
    cold-design-flow: = parameters.design-flow
    cold-design-density: 62.8 kg/m3
  trim: {type: heater, in: preheated, out: bed-1-inlet, T: = parameters.bed-inlet-T}
  bed-1: {<<: *catalyst, in: bed-1-inlet, out: bed-1-outlet, volume: 1.8 m3, pressure-drop: 1 bar, design-density: 27.8 kg/m3}
  boiler: {<<: *rated, type: cooler, in: bed-1-outlet, out: bed-2-inlet, T: = parameters.bed-inlet-T + 5 K, pressure-drop: 0.5 bar, design-density: 24.7 kg/m3}
  bed-2: {<<: *catalyst, in: bed-2-inlet, out: effluent, volume: 4.5 m3, pressure-drop: 1.5 bar, design-density: 30.2 kg/m3}
  water-cooler: {<<: *rated, type: cooler, in: warm-effluent, out: cooled, T: 35 degC, pressure-drop: 1 bar, design-density: 52.2 kg/m3}
  separator:
    <<: *rated
    type: flash
    in: cooled
    out: {vapor: gas, liquid: liquid}
    T: -10 degC
    gas-volume: 20 m3
    pressure-drop: 1 bar
    design-density: 71.4 kg/m3
  bleed: {type: splitter, in: gas, out: {purge: = 0.1 % + 0.2 % * parameters.load, return: rest}}
  circulator:
    type: compressor
    in: return
    out: recycle
    P: = parameters.loop-P
    mechanical-efficiency: 97 %
    curve:
      - {volume-flow: 350 m3/h, head: 12.2 kJ/kg, efficiency: 70 %}
      - {volume-flow: 510 m3/h, head: 10.5 kJ/kg, efficiency: 77 %}
      - {volume-flow: 650 m3/h, head: 7.4 kJ/kg, efficiency: 70 %}
  letdown: {type: flash, in: liquid, out: {vapor: flash-gas, liquid: product}, P: 16 bar}

specs:
  floating: {vary: parameters.loop-P, between: [32 bar, 280 bar], until: units.circulator.speed, equals: 100 %}

controllers:
  buffer:
    measure: streams.drawn.P
    setpoint: 55 bar
    vary: parameters.load
    between: [15 %, 105 %]
    gain: 2 %/bar
    integral-time: 12 h

dynamics:
  inputs:
    parameters.wind: {0 min: 70 %, 30 min: 70 %, 40 min: 10 %, 150 min: 10 %, 160 min: 100 %}
  until: 8 h
