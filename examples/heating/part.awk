# A part takes `load` watts for ten minutes, and then cools. `loss` is in W/K, and `capacity` in J/K.
BEGIN {
    print "time,temp"
    for (t = 0; t <= 1200; t += 30) {
        on = t < 600 ? t : 600
        rise = load / loss * (1 - exp(-loss * on / capacity))
        printf "%d,%.6f\n", t, 293 + rise * exp(-loss * (t - on) / capacity)
    }
}
