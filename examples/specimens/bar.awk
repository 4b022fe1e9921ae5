# The extension in mm of a bar under `load` kN. Its `stiffness` is in kN/mm, and it yields by `softening` at 40 kN.
BEGIN {
    print "extension"
    printf "%.6f\n", load / stiffness * (1 + softening * (load / 40) ^ 2)
}
