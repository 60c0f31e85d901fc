# A costly smooth function of one number, evaluated for millions of rows.

# `f` at `x`, by the polynomial through its values at the six nearest multiples of `step`. The grid
# is fixed, so no row's result depends on the other rows.
interpolated <- function(f, x, step) {
  if (length(x) == 0) return(numeric())
  offsets <- -2:3
  cells <- floor(x / step)
  within <- x / step - cells
  values <- f(step * ((min(cells) + offsets[[1]]):(max(cells) + offsets[[6]])))
  places <- as.integer(cells - min(cells) + 1)
  # Newton's form of the polynomial, from its highest difference down.
  result <- 0
  for (order in 5:0) {
    differences <- if (order > 0) diff(values, differences = order) else values
    result <- result * (within - offsets[[order + 1]]) + (differences / factorial(order))[places]
  }
  result
}
