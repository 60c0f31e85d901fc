# Claim sizes whose log is location + scale times a bounded law, and their expected excesses.
#
# The law has the distribution function `levels` at its `knots`, and is uniform between them. What
# is left over is a mass at each end.

# In log scale. It makes the interpolated mean as exact as a double.
bounded_grid_step <- 1 / 256
# Keeps a piece's width from being zero, by which it divides.
bounded_least_width <- 1e-300

# Each row's mean claim. Relative to its largest claim, that depends on the scale alone.
mean_size <- function(location, scale, knots, levels) {
  last <- length(knots)
  log_relative_mean <- function(log_scales) {
    logs <- outer(knots - knots[[last]], exp(log_scales))
    widths <- pmax(logs[-1, , drop = FALSE] - logs[-last, , drop = FALSE], bounded_least_width)
    pieces <- diff(levels) * exp(logs[-1, , drop = FALSE]) * -expm1(-widths) / widths
    log(levels[[1]] * exp(logs[1, ]) + colSums(pieces) + (1 - levels[[last]]))
  }
  relative <- interpolated(log_relative_mean, log(scale), bounded_grid_step)
  exp(location + scale * knots[[last]] + relative)
}

# Each row's expected excess of a claim over its amount.
mean_excess <- function(amounts, claims) {
  knots <- claims$knots
  levels <- claims$levels
  last <- length(knots)
  excess <- numeric(length(amounts))
  whole <- amounts == 0
  excess[whole] <- mean_size(claims$location[whole], claims$scale[whole], knots, levels)

  rows <- which(!whole & amounts < Inf)
  amounts <- amounts[rows]
  location <- claims$location[rows]
  scale <- claims$scale[rows]
  standard <- (log(amounts) - location) / scale
  beyond <- function(knot) pmax(exp(location + scale * knot) - amounts, 0)
  total <- levels[[1]] * beyond(knots[[1]]) + (1 - levels[[last]]) * beyond(knots[[last]])
  # From the top piece down, among the rows whose amount is below the piece's end.
  below <- seq_along(rows)
  for (piece in rev(seq_len(last - 1))) {
    low <- knots[[piece]]
    high <- knots[[piece + 1]]
    below <- below[standard[below] < high]
    if (length(below) == 0) break
    start <- pmax(standard[below], low)
    width <- pmax(scale[below] * (high - start), bounded_least_width)
    average <- exp(location[below] + scale[below] * start) * (expm1(width) / width)
    mass <- (levels[[piece + 1]] - levels[[piece]]) * (high - start) / (high - low)
    total[below] <- total[below] + mass * (average - amounts[below])
  }
  replace(excess, rows, pmax(total, 0))
}
