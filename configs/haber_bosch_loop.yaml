# A 1000 t/d synthesis loop on reformed gas, with argon and methane as inerts.
# Try:  ammflash run FILE --set "units.separator.T=-10 degC" --set "units.bleed.out.purge=5 %"
format: 1
name: Haber-Bosch loop, 1000 t/d
package: loop

feeds:
  makeup:                       # dry gas from the methanator
    T: 35 degC
    P: 26 bar
    flow: 5335 kmol/h
    mole-percent: {H2: 74.1, N2: 24.7, Ar: 0.3, CH4: 0.9}

units:
  makeup-compressor:            # its outlet sets the pressure of the whole loop
    type: multistage-compressor
    in: makeup
    out: {vapor: compressed, liquid: knockout}
    P: 150 bar
    stages: 3
    intercooler-T: 35 degC
    efficiency: 0.8
  mix:
    type: mixer
    in: [compressed, recycle]
    out: mixed
  preheater:
    type: heater
    in: mixed
    out: hot
    T: 400 degC
    pressure-drop: 1 bar
  converter:                    # all beds and their coolers as one block
    type: equilibrium-reactor
    in: hot
    out: effluent
    T: 440 degC
    approach: 10 K
    kp: fuchs
    pressure-drop: 4 bar
  cooler:                       # boilers, interchanger and cooling water
    type: heater
    in: effluent
    out: cooled
    T: 35 degC
    pressure-drop: 2 bar
  separator:                    # its duty is the refrigeration load
    type: flash
    in: cooled
    out: {vapor: gas, liquid: liquid}
    T: -20 degC
    pressure-drop: 1 bar
  bleed:
    type: splitter
    in: gas
    out: {purge: 3 %, return: rest}
  circulator:                   # makes up the four pressure drops above
    type: compressor
    in: return
    out: recycle
    pressure-rise: 8 bar
    efficiency: 0.8
  letdown:                      # frees the gas that dissolved in the liquid
    type: flash
    in: liquid
    out: {vapor: flash-gas, liquid: product}
    P: 20 bar
    duty: 0 kW
