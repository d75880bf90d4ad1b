# Three adiabatic beds, cooled between them by cold feed. The effluent heats the rest of the feed, so the converter can
# be ignited or extinguished; ammflash finds the ignited state. Try:  --set "units.interchanger.UA=10 kW/K"
format: 1
name: Three-bed quench converter

feeds:
  feed:
    T: 180 degC
    P: 226 atm
    flow: 10800 kmol/h
    mole-percent: {H2: 67.03, N2: 22.19, NH3: 2.76, CH4: 5.46, Ar: 2.56}

units:
  distributor:
    type: splitter
    in: feed
    out: {first-quench: 20 %, second-quench: 22 %, main-feed: rest}
  interchanger:
    type: heat-exchanger
    in: {hot: bed-3-outlet, cold: main-feed}
    out: {hot: effluent, cold: bed-1-inlet}
    UA: 72 kW/K
    hot-pressure-drop: 0.5 bar
    cold-pressure-drop: 0.5 bar
  bed-1: {type: kinetic-bed, in: bed-1-inlet, out: bed-1-outlet, volume: 4.75 m3, pressure-drop: 0.5 bar}
  quench-1: {type: mixer, in: [bed-1-outlet, first-quench], out: bed-2-inlet}
  bed-2: {type: kinetic-bed, in: bed-2-inlet, out: bed-2-outlet, volume: 7.2 m3, pressure-drop: 0.7 bar}
  quench-2: {type: mixer, in: [bed-2-outlet, second-quench], out: bed-3-inlet}
  bed-3: {type: kinetic-bed, in: bed-3-inlet, out: bed-3-outlet, volume: 7.8 m3, pressure-drop: 0.8 bar}
