# An epidemic among 5,000 people, two of whom are ill on day 0. Each of the ill infects `reproduction` others while all are
# susceptible, and is infectious for `duration` days. `cases` is the expected number of new cases on a day.
BEGIN {
    people = 5000; ill = 2; susceptible = people - ill; steps = 50
    print "day,cases"
    for (day = 1; day <= 60; day++) {
        before = susceptible
        for (step = 0; step < steps; step++) {
            infected = reproduction / duration * ill * susceptible / people / steps
            ill += infected - ill / duration / steps
            susceptible -= infected
        }
        printf "%d,%.6f\n", day, before - susceptible
    }
}
