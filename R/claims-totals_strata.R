# A tally's strata as independent `policies`, each with a `chance` of one of a few hundred amounts.
# `sizes` and their `weights` have a row a stratum.

new_strata <- function(past, policies, chance, means, scales) {
  sizes <- t(mapply(atom_sizes, list(past), means, scales))
  list(policies = policies, chance = chance, sizes = sizes,
       weights = matrix(past$weights, nrow(sizes), ncol(sizes), byrow = TRUE))
}

# Each stratum's mean claim.
strata_means <- function(strata) rowSums(strata$sizes * strata$weights)

strata_mean <- function(strata) sum(strata$policies * strata$chance * strata_means(strata))

# The expected sum of the squares of all claims.
strata_square <- function(strata) {
  sum(strata$policies * strata$chance * rowSums(strata$sizes^2 * strata$weights))
}

# A claim that does not reach the layer counts as none.
strata_within <- function(strata, layer) {
  sizes <- in_layer(strata$sizes, layer)
  weights <- strata$weights * (sizes > 0)
  reach <- rowSums(weights)
  kept <- reach > 0
  list(policies = strata$policies[kept], chance = (strata$chance * reach)[kept],
       sizes = sizes[kept, , drop = FALSE], weights = weights[kept, , drop = FALSE] / reach[kept])
}

# The level of a layer is the less sure, the fewer and more varied its claims are.
variation_in_layer <- function(past, gross, layered) {
  if (strata_mean(layered) == 0) return(past)
  relative <- function(strata) strata_square(strata) / strata_mean(strata)^2
  replace(past, "error", min(past$error * sqrt(relative(layered) / relative(gross)), 1))
}
