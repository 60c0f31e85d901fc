# What the experience says of a total: its level, how sure that is, and how claims vary.
#
# A variation has the `atoms` of a claim's standardised log, with their `weights`; the number of
# `claimants` that were seen; actual over expected claimants (`rate`) and amount (`level`); any
# `large` claims that recur, in mean claims; and for the others, the coefficient of variation
# (`error`) and `skew` of their level, and their `dispersion` beside independent draws of the atoms.

# Fewer give no useful level.
fewest_claimants <- 30
# With a bounded tail, this many of the largest claims are taken to recur.
variation_recurring <- 5
# Where a claim is more likely than this, as in a tariff cell, a large amount is no accident.
variation_rare <- 0.5
# Beyond this, dispersion is more likely one odd row than a trait of the book.
variation_most_dispersion <- 4

# The model's own distribution, as if it were known to be right.
trusting <- function(claims) {
  c(ordinary_atoms(claims), cap = claims$cap, claimants = Inf, rate = 1, level = 1, error = 0,
    skew = 0, dispersion = 1)
}

# The experience beside the model's `claims`, from which any group's variation is measured.
review_of <- function(object) {
  experience <- experience_of(object)
  claims <- hurdle_distribution(object, experience$forecast)
  y <- pmin(experience$uncapped, claims$cap)
  list(claims = claims, y = y, means = mean(claims), weights = experience_weights(experience),
       scope = experience$scope, ordinary = if (!is.null(claims$tail)) ordinary_part(claims, y),
       of_0_2_0 = is.null(experience[["exposure"]]))
}

# `actual` and `expected` amounts up to the threshold; then the ordinary claims `y`, as a total adds
# them, with their `means` and their `chance`.
ordinary_part <- function(claims, y) {
  probability <- claims$probability
  share <- claims$tail$share
  sizes <- ordinary_means(claims)
  thresholds <- pmin(claim_thresholds(claims), claims$cap)
  actual <- up_to_threshold(claims, y)
  # The claim at the threshold itself is ordinary, whatever the rounding.
  is_large <- actual < y * (1 - 1e-9)
  chance <- probability * (1 - share * (1 - probability))
  list(actual = actual, expected = probability * ((1 - share) * sizes + share * thresholds),
       y = ifelse(is_large, probability * sizes, y), means = chance * sizes, chance = chance)
}

# That of these `rows`. Sizes are the model's own, or else those of the rows' claims.
variation_of <- function(review, own_sizes, rows = seq_along(review$y)) {
  claims <- review$claims
  y <- review$y
  total <- function(values, among = rows) sum((review$weights * values)[among])
  paid <- rows[(review$weights * y)[rows] > 0]
  if (length(paid) < fewest_claimants) {
    abort("A total needs ", fewest_claimants, " claimants among the rows that set the level, and ",
          "there are ", length(paid), ". Fit or calibrate on more policies.")
  }
  chance <- claims$probability
  past <- trusting(claims)
  past[c("claimants", "rate")] <- list(length(paid), total(y > 0) / total(chance))
  ordinary <- review$ordinary
  if (!is.null(ordinary)) {
    # A group's level is that of its claims up to their thresholds, beside the whole's.
    ratio <- function(among) total(ordinary$actual, among) / total(ordinary$expected, among)
    past$level <- ratio(rows) / ratio(TRUE)
    return(with_error(past, review, rows, ordinary))
  }
  past$level <- total(y) / total(review$means)
  if (!own_sizes) {
    # A claim on a row with no exposure or no premium has no size to compare with.
    # A model of 0.2.0 used such claims all the same, and keeps its figures.
    priced <- if (review$of_0_2_0) paid else paid[chance[paid] > 0]
    rare <- priced[chance[priced] < variation_rare]
    large <- utils::head(rare[order(-y[rare])], variation_recurring)
    usual <- setdiff(priced, large)
    standard <- (log(y[usual]) - claims$location[usual]) / claims$scale[usual]
    past[c("atoms", "weights")] <- thinned(sort(standard))
    past$large <- y[large] / mean(y[paid])
    y[large] <- 0
  }
  with_error(past, review, rows, list(y = y, means = review$means, chance = chance))
}

# The error of the level is that of a Bayesian bootstrap of rows, or of holders.
with_error <- function(past, review, rows, claims) {
  weights <- review$weights[rows]
  holders <- review$scope$holders$codes[rows]
  shares <- function(values) weights * values[rows] / sum(weights * values[rows])
  by_unit <- function(values) if (is.null(holders)) values else rowsum(values, holders)
  expected <- shares(claims$means)
  share <- by_unit(expected)
  # A unit that is much of the book pulls the level towards itself, and so hides its own miss.
  misses <- (by_unit(shares(claims$y)) - share) / pmax(1 - share, 0.5)
  past$error <- sqrt(sum(misses^2))
  moments <- second_moments(past, review$claims$scale[rows])
  implied <- sum(expected^2 * (moments / pmax(claims$chance[rows], 1e-300) - 1))
  past$skew <- if (past$error > 0) 2 * sum(misses^2 * misses) / past$error^3 else 0
  past$dispersion <- min(max(past$error^2 / max(implied, 1e-12), 1), variation_most_dispersion)
  past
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
