# A 2000 t/d plant with its equipment fixed: three catalyst beds, four rated exchangers, a purge scrubber and hydrogen
# recovery. The converter heats its own feed, so it can go out; the ignition margin says how near that is.
# Try:  ammflash run FILE --set "units.second-chiller.T=0 degC"
format: 1
name: Plant with kinetic beds, 2000 t/d

feeds:
  makeup:
    T: 8 degC
    P: 32 bar
    flow: 10200 kmol/h
    mole-percent: {H2: 74.2, N2: 24.7, Ar: 0.3, CH4: 0.8}
    H2-N2-ratio: 2.84           # below 3, as recovered hydrogen returns
  wash-water: {T: 35 degC, P: 140 bar, flow: 4000 kg/h, mole-percent: {H2O: 100}}

x-catalyst: &catalyst {type: kinetic-bed, effectiveness: 1, activity: 1.3, pressure-drop: 0.7 bar}

units:
  makeup-compressor:
    type: multistage-compressor
    in: makeup
    out: {vapor: hot-makeup, liquid: knockout}
    P: 146 bar
    stages: 3
    intercooler-T: 38 degC
    intercooler-pressure-drop: 0.5 bar
    efficiency: 0.78
  aftercooler: {type: heater, in: hot-makeup, out: compressed, T: 38 degC, pressure-drop: 0.5 bar}
  circulator: {type: compressor, in: [recycle, compressed, hydrogen], out: circulated, P: 155 bar, efficiency: 0.8}
  hot-exchanger:
    type: heat-exchanger
    in: {hot: boiler-outlet, cold: circulated}
    out: {hot: warm-effluent, cold: converter-feed}
    UA: 2499.1 kW/K
    hot-pressure-drop: 1 bar
    cold-pressure-drop: 1 bar

  # The converter. Its feed cools the gas after beds 2 and 1, and so reaches the temperature that bed 1 needs.
  distributor: {type: splitter, in: converter-feed, out: {quench: 10 %, main-feed: rest}}
  second-interbed:
    type: heat-exchanger
    in: {hot: bed-2-outlet, cold: main-feed}
    out: {hot: bed-3-inlet, cold: warm-feed}
    UA: 173.41 kW/K
    hot-pressure-drop: 0.3 bar
    cold-pressure-drop: 0.3 bar
  first-interbed:
    type: heat-exchanger
    in: {hot: bed-1-outlet, cold: warm-feed}
    out: {hot: bed-1-cooled, cold: bed-1-inlet}
    UA: 294.16 kW/K
    hot-pressure-drop: 0.3 bar
    cold-pressure-drop: 0.3 bar
  bed-1: {<<: *catalyst, in: bed-1-inlet, out: bed-1-outlet, volume: 20 m3}
  bed-2: {<<: *catalyst, in: [bed-1-cooled, quench], out: bed-2-outlet, volume: 30 m3}
  bed-3: {<<: *catalyst, in: bed-3-inlet, out: effluent, volume: 50 m3}

  boiler: {type: heater, in: effluent, out: boiler-outlet, T: 285 degC, pressure-drop: 0.7 bar}
  water-cooler: {type: heater, in: warm-effluent, out: cooled, T: 38 degC, pressure-drop: 0.7 bar}
  cold-exchanger:
    type: heat-exchanger
    in: {hot: cooled, cold: cold-gas}
    out: {hot: precooled, cold: warmed-gas}
    UA: 578.88 kW/K
    hot-pressure-drop: 0.5 bar
    cold-pressure-drop: 0.5 bar
  first-chiller: {type: heater, in: precooled, out: half-chilled, T: 5 degC, pressure-drop: 0.4 bar}
  second-chiller: {type: heater, in: half-chilled, out: chilled, T: -12 degC, pressure-drop: 0.4 bar}
  separator: {type: flash, in: chilled, out: {vapor: cold-gas, liquid: liquid}, duty: 0 kW}
  bleed: {type: splitter, in: warmed-gas, out: {purge: 2.5 %, recycle: rest}}
  letdown: {type: flash, in: liquid, out: {vapor: flash-gas, liquid: product}, P: 18 bar, duty: 0 kW}

  scrubber:
    type: absorber
    in: {vapor: purge, liquid: wash-water}
    out: {vapor: washed-purge, liquid: aqua-ammonia}
    stages: 6
  membrane:
    type: component-splitter
    in: washed-purge
    out: {recovered: permeate, rest: fuel}
    recoveries: {H2: 90 %, N2: 8 %, Ar: 15 %, CH4: 6 %}
    recovered-P: 65 bar
  hydrogen-compressor: {type: compressor, in: permeate, out: hot-hydrogen, P: 146 bar, efficiency: 0.75}
  hydrogen-cooler: {type: heater, in: hot-hydrogen, out: hydrogen, T: 38 degC, pressure-drop: 0.5 bar}
