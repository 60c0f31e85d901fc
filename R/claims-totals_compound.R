# The total of a model's own claims in a layer: the ordinary ones, and any Pareto tail.
#
# Large claims come in a negative binomial number, which allows for not knowing their rate. They all
# follow one of a few classes of the tail's parameters, which allows for not knowing those.

# Large claims span too many powers of ten for one lattice. So each of several is read in its lower
# half only, and is `compound_widening` times as wide as the last.
compound_cells <- 2^13
compound_widening <- 8
compound_most_lattices <- 20
# Masses are damped by up to exp(-12) before each transform, so that little wraps round.
compound_damping <- 12
# The lattices end once they leave out less than this probability.
compound_negligible <- 1e-7
# The classes are ordered by their cost up to this many thresholds, beyond most books' claims.
compound_class_ratio <- 100
# Doubt about the tail shows only in how large claims come together. With fewer expected than this,
# two come once in a thousand totals, and their average law serves.
compound_few_large_claims <- 0.05

# For these `sums`, or any part of them. Without `uncertain`, the tail is taken to be right. Each
# class has a `weight`, and `ratios` to the threshold with their `masses`.
new_compound <- function(tail, layer, uncertain, sums) {
  sums <- sums[sums$amount > 0, ]
  if (is.null(tail) || nrow(sums) == 0) return(list(layer = layer))
  thresholds <- sums$threshold / sums$claimants
  furthest <- max(claim_ends(tail, layer, thresholds) / thresholds)
  laws <- list(list(weight = 1, law = tail$law))
  if (uncertain) laws <- pareto_classes(tail$law, compound_class_ratio)
  # Twice as far, since a segment's claims may be smaller than the model expects.
  classes <- lapply(laws, function(each) c(each["weight"], pareto_atoms(each$law, 2 * furthest)))
  list(tail = tail, layer = layer, uncertain = uncertain, classes = classes)
}

# Where claims stop: at the top of a finite layer, or else at the ceiling.
claim_ends <- function(tail, layer, thresholds) {
  if (layer$limit == Inf) return(tail_ceilings(tail, thresholds))
  rep(layer$attachment + layer$limit, length(thresholds))
}

# Its mean is `past$level` times the policies' own expected amounts. With a tail, `at_ceiling` is
# the chance that some claim in it is stopped by the ceiling. The curve is right `up_to` this
# probability: stopping early saves most of the work.
compound_total <- function(compound, sums, past, up_to = 1) {
  expected <- past$level * sum(sums$in_layer)
  if (expected == 0) return(no_claims)
  tail <- compound$tail
  layer <- compound$layer
  share <- tail$share %||% 0
  chance <- pmin(past$rate * sums$claimants / sums$policies, 1)
  # A layer's own sizes stay as the model has them, and its level is applied at the end.
  size <- if (layer$is_whole) past$level / past$rate else 1
  stopped <- past
  if (layer$limit == Inf) stopped$cap <- min(past$cap, tail$ceiling)
  most <- layer_most(layer, stopped$cap) * sum(sums$policies)
  # A large claim replaces an ordinary one. Where a claim is all but sure, the ordinary one is kept
  # and the large one adds only the difference, so that the number of claims stays fixed.
  gross <- new_strata(stopped, sums$policies, chance * (1 - share * (1 - chance)),
                      size * sums$ordinary / sums$claimants, sums$scale / sums$amount)
  strata <- strata_within(gross, layer)
  total <- ordinary_total(strata, variation_in_layer(stopped, gross, strata), most)
  mean <- strata_mean(strata)
  if (!is.null(tail)) {
    replaced <- chance * rowSums(in_layer(gross$sizes, layer) * gross$weights)
    large <- large_claims(compound, share * sums$policies * chance,
                          size * sums$threshold / sums$claimants, replaced, past)
    if (large$mean > 0) total <- c(with_large_claims(total, large, up_to), large["at_ceiling"])
    mean <- mean + large$mean
  }
  # Strata treat like policies as identical, which moves the mean a little. Move it back.
  total$amounts <- pmin(total$amounts * if (mean > 0) expected / mean else 1, most)
  total
}

# From each stratum's expected `counts` of large claims: their `amounts`; for each class, its weight
# and the expected number of claims of each amount; and the `shape` of the gamma factor which
# multiplies all those `rates`.
large_claims <- function(compound, counts, thresholds, replaced, past) {
  layer <- compound$layer
  ends <- pmin(claim_ends(compound$tail, layer, thresholds), past$cap)
  claims <- outer(thresholds, compound$classes[[1]]$ratios)
  amounts <- pmax(in_layer(pmin(claims, ends), layer) - replaced, 0)
  weights <- vapply(compound$classes, `[[`, 0, "weight")
  rates <- lapply(compound$classes, function(each) outer(counts, each$masses))
  mean_rates <- Reduce(`+`, Map(`*`, weights, rates))
  stopped <- claims >= ends & ends < past$cap & layer$limit == Inf
  uncertain <- compound$uncertain && sum(counts) >= compound_few_large_claims
  if (!uncertain) {
    weights <- 1
    rates <- list(mean_rates)
  }
  list(
    amounts = amounts[amounts > 0], weights = weights, rates = lapply(rates, `[`, amounts > 0),
    shape = if (uncertain) 1 / (1 / compound$tail$count + 1 / past$claimants) else Inf,
    mean = sum(mean_rates * amounts), at_ceiling = -expm1(-sum(mean_rates * stopped))
  )
}

# The mean, over the classes and the gamma factor, of exp(-factor * of_rates(rates)).
large_generating <- function(large, of_rates) {
  Reduce(`+`, Map(function(weight, rates) {
    rate <- of_rates(rates)
    weight * if (large$shape == Inf) exp(-rate) else (1 + rate / large$shape)^-large$shape
  }, large$weights, large$rates))
}

with_large_claims <- function(ordinary, large, up_to) {
  edges <- ordinary$amounts
  first_at <- function(levels, level) findInterval(level, levels, left.open = TRUE) + 1
  # No total is below the origin, so the lattices start there.
  origin <- edges[[first_at(ordinary$levels, compound_negligible)]]
  points <- pmax(c(0, (edges[-1] + edges[-length(edges)]) / 2) - origin, 0)
  masses <- diff(c(0, ordinary$levels))
  reach <- edges[[first_at(ordinary$levels, 1 - compound_negligible)]] - origin
  if (reach == 0) reach <- plain_median(large$amounts) / compound_widening^2
  amounts <- c(0, origin)
  levels <- rep(ordinary$levels[[1]] * large_generating(large, sum), 2)
  covered <- 0
  for (step in seq_len(compound_most_lattices)) {
    half <- lower_half(large, points, masses, 2 * reach)
    amounts <- c(amounts, origin + half$ends[half$ends > covered])
    levels <- c(levels, half$levels[half$ends > covered])
    covered <- max(half$ends)
    reach <- reach * compound_widening
    if (1 - levels[[length(levels)]] < compound_negligible) break
    if (levels[[length(levels) - 1]] > up_to) break
  }
  levels <- pmin(cummax(levels), 1)
  last <- min(max(first_at(levels, 1 - compound_negligible), 3), length(levels))
  list(amounts = amounts[seq_len(last)], levels = c(levels[seq_len(last - 1)], 1))
}

# The cells' upper `ends`, and the distribution function there, up to half of `width`.
lower_half <- function(large, points, masses, width) {
  lattice <- list(cells = compound_cells, step = width / compound_cells)
  damping <- exp(-compound_damping * (seq_len(compound_cells) - 1) / compound_cells)
  transform <- function(amounts, masses) {
    # A claim beyond the lower half is in no total there. Its mass is left out.
    inside <- amounts < width * 3 / 4
    lattice_transform(lattice, amounts[inside], masses[inside], damping)
  }
  mixture <- large_generating(large, function(rates) sum(rates) - transform(large$amounts, rates))
  half <- seq_len(compound_cells / 2)
  cells <- (from_half_transform(transform(points, masses) * mixture) / damping)[half]
  list(ends = lattice$step * (half - 0.5), levels = cumsum(cells))
}
