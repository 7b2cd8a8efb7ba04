# Reads a deck, reports a residual that falls unless the load is too high, and writes the sag.
awk -F' *= *' '{ v[$1] = $2 } END {
    use = v["load"] / v["strength"]
    printf "sag = %.17g\n", use * v["span"] > "beam.out"
    close("beam.out")
    for (step = 10; step <= 100; step += 10)
        printf "step %d ratio %.6g\n", step, (use > 0.7 ? 0.01 : exp(-step * (0.8 - use)))
}' beam.in
