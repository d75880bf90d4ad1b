# Water washes ammonia out of a loop's purge, ahead of hydrogen recovery.
# `ammflash sweep FILE` runs the study at the end: how much water, and how many stages?
format: 1
name: Purge gas scrubber

feeds:
  purge:
    T: 20 degC
    P: 140 bar
    flow: 350 kmol/h
    mole-percent: {H2: 60, N2: 20, NH3: 4, Ar: 4, CH4: 12}
  water:
    T: 35 degC
    P: 2 bar
    flow: 2000 kg/h
    mole-percent: {H2O: 100}

units:
  water-pump: {type: pump, in: water, out: wash, P: 140 bar, efficiency: 60 %}
  scrubber:
    type: absorber
    in: {vapor: purge, liquid: wash}
    out: {vapor: washed-gas, liquid: rich-water}
    stages: 5
    pressure-drop: 0.5 bar
  degasser: {type: flash, in: rich-water, out: {vapor: vent, liquid: aqua-ammonia}, P: 20 bar, duty: 0 kW}
  membrane:
    type: component-splitter
    in: washed-gas
    out: {recovered: hydrogen, rest: fuel}
    recoveries: {H2: 88 %, N2: 10 %, Ar: 20 %, CH4: 8 %, NH3: 90 %, H2O: 95 %}
    recovered-P: 30 bar

products: [aqua-ammonia]

study:
  vary:
    units.scrubber.stages: [2, 3, 5]
    feeds.water.flow: 500..3000 kg/h:11
  outputs: [units.scrubber.ammonia_recovery, streams.washed-gas.z.NH3, streams.rich-water.T]
