# What a total needs to know of its policies, and what calibration rows say of it.

fewest_claimants <- 30

# Sums by `group` code and stratum, whose policies count as identical; or else by whole holder.
tally_policies <- function(claims, codes, whole_holders = FALSE) {
  p <- claims$probability
  size <- mean(replace(claims, "probability", 1))
  rows <- cbind(policies = 1, claimants = p, amount = p * size, scale = p * size * claims$scale)
  if (whole_holders) {
    rows <- cbind(rows, log_none = log1p(-pmin(p, 1 - 1e-12)),
                  variance = p * size^2 * (second_moments(shape_atoms(claims), claims$scale) - p))
  }
  keys <- codes * 8e6 + if (whole_holders) 0 else strata_of(p, size, claims$scale)
  sorted <- sort(unique(keys))
  data.frame(group = sorted %/% 8e6, rowsum(rows, match(keys, sorted)), row.names = NULL)
}

# Sizes and scales within a factor of sqrt(2), and probabilities that are all small or close.
strata_of <- function(p, size, scale) {
  bin <- function(values, low = -99, high = 99) floor(pmin(pmax(values, low), high) + 100.01)
  (bin(2 * log2(size)) * 200 + bin(2 * log2(scale))) * 200 + bin(stats::qlogis(p), -2, 6)
}

# The model's standardised log claim, as `atoms` and their `weights`: four to each piece.
shape_atoms <- function(claims) {
  last <- length(claims$knots)
  inner <- stats::approx(seq_len(last), claims$knots, seq(1.125, last, 0.25))$y
  list(
    atoms = c(claims$knots[[1]], inner, claims$knots[[last]]),
    weights = c(claims$levels[[1]], rep(diff(claims$levels) / 4, each = 4),
                1 - claims$levels[[last]])
  )
}

# Each policy's mean squared claim over its squared mean claim, read from a grid of scales.
second_moments <- function(shape, scale) {
  grid <- seq(log(1e-3), log(30), length.out = 400)
  sizes <- exp(outer(exp(grid), shape$atoms - max(shape$atoms)))
  ratios <- (sizes^2 %*% shape$weights) / (sizes %*% shape$weights)^2
  stats::approx(grid, ratios, log(scale), rule = 2)$y
}

# The model's own distribution, as if it were known to be right.
trusting <- function(claims) {
  c(shape_atoms(claims), cap = claims$cap, claimants = Inf, rate = 1, level = 1, error = 0,
    skew = 0, dispersion = 1)
}

# From these `rows` of the calibration: actual over expected claimants (`rate`) and amount
# (`level`); the `large` claims, in mean claims; and for the others, their atoms, the `error` and
# `skew` of their level by a Bayesian bootstrap, and their `dispersion` beside independent draws.
experience_of <- function(claims, means, y, scope, rows) {
  weights <- scope$weights$values %||% rep(1, length(y))
  paid <- rows[(weights * y)[rows] > 0]
  if (length(paid) < fewest_claimants) {
    abort("A total needs ", fewest_claimants, " claimants among the calibration rows, and there ",
          "are ", length(paid), ". Calibrate on more policies.")
  }
  expected <- (weights * means)[rows]
  # Where a claim is likely, as in a tariff cell, a large amount is no accident.
  rare <- paid[claims$probability[paid] < 0.5]
  large <- utils::head(rare[order(-y[rare])], 5)
  usual <- setdiff(paid, large)
  ordinary <- replace(weights * y, large, 0)[rows]
  units <- scope$holders$codes[rows] %||% rows
  share <- rowsum(expected, units) / sum(expected)
  # A unit that is much of the book pulls the level towards itself, and so hides its own miss.
  misses <- (rowsum(ordinary, units) / sum(ordinary) - share) / pmax(1 - share, 0.5)
  error <- sqrt(sum(misses^2))
  shape <- thinned(sort((log(y[usual]) - claims$location[usual]) / claims$scale[usual]))
  relative <- second_moments(shape, claims$scale[rows]) / pmax(claims$probability[rows], 1e-300)
  implied <- sum((expected / sum(expected))^2 * (relative - 1))
  c(shape, list(
    cap = claims$cap, claimants = length(paid),
    rate = sum(weights[paid]) / sum((weights * claims$probability)[rows]),
    level = sum((weights * y)[paid]) / sum(expected),
    large = y[large] / mean(y[paid]), error = error,
    skew = if (error > 0) 2 * sum(misses^3) / error^3 else 0,
    dispersion = min(max(error^2 / max(implied, 1e-12), 1), 4)
  ))
}

# The largest hundred values as they are, and the others as the means of 200 equal blocks.
thinned <- function(ascending) {
  n <- length(ascending)
  rest <- max(n - 100, 1)
  blocks <- c(((seq_len(rest) - 1) * min(200, rest)) %/% rest, seq_len(n - rest) + 200)
  sums <- unname(rowsum(cbind(ascending, 1), blocks))
  list(atoms = sums[, 1] / sums[, 2], weights = sums[, 2] / n)
}

# The claim at each atom, for a policy with this mean claim and scale.
atom_sizes <- function(past, mean, scale) {
  relative <- exp(scale * (past$atoms - max(past$atoms)))
  below <- cumsum(past$weights * relative)
  if (is.infinite(past$cap)) return(mean / below[[length(below)]] * relative)
  # The capped mean is the least of one line for each number of atoms at the cap.
  at_cap <- past$cap * pmax(1 - cumsum(past$weights), 0)
  pmin(max((mean - at_cap) / below) * relative, past$cap)
}
