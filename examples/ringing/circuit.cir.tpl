A step into a coil, a lossy capacitor and a diode clamp
V1 in 0 PULSE(0 1 0 1n 1n 1 2)
R1 in mid {{resistance}}
L1 mid out {{inductance}}
C1 out 0 100n
D1 out clamp DIODE
V2 clamp 0 0.8
.model DIODE D(IS={{saturation}} N=1)

.control
set wr_vecnames
set wr_singlescale
tran 2u 200u 0 0.2u
linearize v(out)
let volts = v(out)
wrdata trace.txt volts
quit
.endc
.end
