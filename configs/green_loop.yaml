# A 300 t/d loop on electrolytic hydrogen, with its equipment fixed. The circulator has one speed, so at a lower load the
# loop's pressure falls until the converter makes no more than is fed. The beds' inlets are under control.
# Try:  ammflash sweep FILE --vary "parameters.load=10..115 %:22" --output parameters.loop-P
format: 1
name: Green loop with floating pressure, 300 t/d

parameters:
  load: 100 %
  loop-P: 180 bar                 # the spec finds it
  bed-inlet-T: = 400 degC - 30 K * parameters.load      # at a low pressure the catalyst needs more heat
  design-flow: 1113 t/d           # round the loop

feeds:
  hydrogen: {T: 40 degC, P: 30 bar, flow: = 1120 kmol/h * parameters.load, mole-percent: {H2: 100}}
  nitrogen: {T: 25 degC, P: 30 bar, flow: = feeds.hydrogen.flow / 2.997, mole-percent: {N2: 99.9, Ar: 0.1}}

x-catalyst: &catalyst {type: kinetic-bed, catalyst: wustite, design-flow: = parameters.design-flow}
x-rated: &rated {design-flow: = parameters.design-flow}

units:
  makeup-compressor:
    type: multistage-compressor
    in: [hydrogen, nitrogen]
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
