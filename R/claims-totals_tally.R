# What a total needs to know of its policies: a few sums.

# Sums by `group` code and stratum, whose policies count as identical. `amount` is the expected
# amount, and `in_layer` that in the layer. `ordinary` is what it would be if every claim were an
# ordinary one. Scales are weighted by expected amounts, and thresholds by chances of a claim.
tally_policies <- function(claims, codes, layer) {
  probability <- claims$probability
  size <- mean(given_claim(claims))
  amount <- probability * size
  thresholds <- claim_thresholds(claims)
  has_tail <- !is.null(claims$tail)
  rows <- cbind(
    policies = 1, claimants = probability, amount = amount, scale = amount * claims$scale,
    ordinary = if (has_tail) probability * ordinary_means(claims) else amount,
    threshold = probability * thresholds,
    in_layer = if (layer$is_whole) amount else layer_cost(claims, layer$attachment, layer$limit)
  )
  strata <- strata_of(probability, size, claims$scale)
  if (has_tail) strata <- strata * stratum_base + stratum_bin(2 * log2(thresholds))
  keys <- codes * stratum_base^4 + strata
  sorted <- sort(unique(keys))
  data.frame(group = sorted %/% stratum_base^4, rowsum(rows, match(keys, sorted)), row.names = NULL)
}

# Each holder's expected amount, its variance, and the log of its chance of no claim.
tally_holders <- function(claims, codes) {
  probability <- claims$probability
  size <- mean(given_claim(claims))
  moments <- second_moments(shape_atoms(claims), claims$scale)
  data.frame(row.names = NULL, rowsum(cbind(
    policies = 1, claimants = probability, amount = probability * size,
    log_none = log1p(-pmin(probability, 1 - 1e-12)),
    variance = probability * size^2 * (moments - probability)
  ), codes))
}

# Bins run from 1 to 199, so that several of them are digits of one number. The hundredth keeps
# round values off their edges.
stratum_base <- 200

stratum_bin <- function(values, low = -99, high = 99) floor(pmin(pmax(values, low), high) + 100.01)

# Sizes and scales within a factor of sqrt(2), and probabilities that are all small or close.
strata_of <- function(p, size, scale) {
  (stratum_bin(2 * log2(size)) * stratum_base + stratum_bin(2 * log2(scale))) * stratum_base +
    stratum_bin(stats::qlogis(p), -2, 6)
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

# The atoms, without the claims of any Pareto tail.
ordinary_atoms <- function(claims) {
  shape <- shape_atoms(claims)
  if (is.null(claims$tail)) return(shape)
  weights <- utils::head(shape$weights, -1)
  list(atoms = utils::head(shape$atoms, -1), weights = weights / sum(weights))
}

# Each policy's mean claim, stopped at its threshold.
bounded_means <- function(claims) {
  claims$tail <- NULL
  mean(given_claim(claims))
}

# Each policy's mean claim, among those that are not in the Pareto tail.
ordinary_means <- function(claims) {
  share <- 1 - claims$levels[[length(claims$levels)]]
  (bounded_means(claims) - share * pmin(claim_thresholds(claims), claims$cap)) / (1 - share)
}

# Each policy's mean squared claim over its mean claim, with any tail up to the ceiling.
relative_squares <- function(claims) {
  bounded <- bounded_means(claims)
  moments <- second_moments(shape_atoms(claims), claims$scale)
  if (is.null(claims$tail)) return(pmin(bounded * moments, claims$cap))
  thresholds <- claim_thresholds(claims)
  ends <- claim_ceilings(claims) / thresholds
  law <- pareto_atoms(claims$tail$law, max(ends))
  limited <- cumsum(law$masses * law$ratios^2) + (1 - cumsum(law$masses)) * law$ratios^2
  squares <- stats::approx(law$ratios, limited, ends, rule = 2)$y
  large <- claims$tail$share * thresholds^2 * (squares - 1)
  pmin((bounded^2 * moments + large) / mean(given_claim(claims)), claims$cap)
}
