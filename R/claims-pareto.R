# The generalised Pareto tail of large claims, averaged over its uncertain parameters.
#
# A large claim is its policy's threshold times a ratio above 1. The ratio less 1 follows a
# generalised Pareto law (Pickands, 1975). A few dozen claims say little about its shape, so a `law`
# is a grid of `shapes` and `scales`, with posterior `weights`, and the `median` of its excesses.

# From a short bounded tail to one with no mean. None is 0 or 1, where the formulas change.
pareto_shapes <- -0.475 + 0.05 * (0:39)
# The logs of the scales around the one that gives the median, in units of 1 / sqrt(claims).
pareto_scale_steps <- 0.8 * (-10:10)
# A normal prior for the shape, which spans the values usual in insurance.
pareto_prior <- c(shape = 0.5, deviation = 0.3)
# Cells of less weight are dropped.
pareto_least_weight <- 1e-14
# Of the grid, in log(1 + excess / median), on which the mixture is worked out.
pareto_grid_step <- 1 / 64
# No quantile is sought beyond this point of that grid, 1e17 medians out.
pareto_grid_end <- 40
# Halvings that take that range to the precision of a double.
pareto_bisections <- 54
# The shares of the weight at which classes are cut. The heaviest tails matter most.
pareto_class_cuts <- c(0.1, 0.3, 0.5, 0.7, 0.9, 0.97)
# Claims between neighbouring atoms differ by at most 1%.
pareto_atom_step <- 0.01

# From each large claim's ratio to its threshold, less 1.
fit_pareto <- function(excesses) {
  count <- length(excesses)
  median <- plain_median(excesses)
  shapes <- rep(pareto_shapes, each = length(pareto_scale_steps))
  steps <- rep(pareto_scale_steps, length(pareto_shapes)) / sqrt(count)
  scales <- median * shapes / (2^shapes - 1) * exp(steps)
  possible <- 1 + shapes * max(excesses) / scales > 0
  shapes <- shapes[possible]
  scales <- scales[possible]
  log_weights <- -count * log(scales) -
    (1 + 1 / shapes) * rowSums(log1p(outer(shapes / scales, excesses))) -
    (shapes - pareto_prior[["shape"]])^2 / (2 * pareto_prior[["deviation"]]^2)
  weights <- exp(log_weights - max(log_weights))
  law <- list(shapes = shapes, scales = scales, weights = weights, median = median)
  pareto_cells(law, weights > pareto_least_weight)
}

pareto_cells <- function(law, cells) {
  list(shapes = law$shapes[cells], scales = law$scales[cells],
       weights = law$weights[cells] / sum(law$weights[cells]), median = law$median)
}

# These two have a row a cell, and a column for each excess.
cell_survivals <- function(law, excesses) pareto_base(law, excesses)^(-1 / law$shapes)

cell_limited_excesses <- function(law, excesses) {
  law$scales / (1 - law$shapes) * (1 - pareto_base(law, excesses)^(1 - 1 / law$shapes))
}

pareto_base <- function(law, excesses) pmax(1 + outer(law$shapes, excesses) / law$scales, 0)

pareto_on_grid <- function(law, of_cells, positions) {
  colSums(of_cells(law, law$median * expm1(positions)) * law$weights)
}

pareto_mixed <- function(law, of_cells, ratios) {
  positions <- pmin(log1p(pmax(ratios - 1, 0) / law$median), pareto_grid_end)
  interpolated(function(grid) pareto_on_grid(law, of_cells, grid), positions, pareto_grid_step)
}

# The chance that a large claim is more than so many thresholds.
pareto_survival <- function(law, ratios) as_share(pareto_mixed(law, cell_survivals, ratios))

# A large claim's mean excess over its threshold, if it stops at so many thresholds.
pareto_limited_excess <- function(law, ratios) pareto_mixed(law, cell_limited_excesses, ratios)

# The inverse of pareto_survival().
pareto_ratio_at <- function(law, survival) {
  wanted <- unique(survival)
  grid <- pareto_grid_step * (-2:(pareto_grid_end / pareto_grid_step + 3))
  table <- pareto_on_grid(law, cell_survivals, grid)
  looked_up <- function(points) table[round(points / pareto_grid_step) + 3]
  low <- numeric(length(wanted))
  for (halving in seq_len(pareto_bisections)) {
    middle <- low + pareto_grid_end / 2^halving
    further <- interpolated(looked_up, middle, pareto_grid_step) > wanted
    low[further] <- middle[further]
  }
  ifelse(wanted > 0, 1 + law$median * expm1(low), Inf)[match(survival, wanted)]
}

# A few laws with their weights, from the cheapest cells to the dearest up to `ratio`.
pareto_classes <- function(law, ratio) {
  sorted <- order(cell_limited_excesses(law, ratio - 1))
  middles <- numeric(length(sorted))
  middles[sorted] <- cumsum(law$weights[sorted]) - law$weights[sorted] / 2
  codes <- findInterval(middles, pareto_class_cuts, left.open = TRUE)
  lapply(sort(unique(codes)), function(code) {
    list(weight = sum(law$weights[codes == code]), law = pareto_cells(law, codes == code))
  })
}

# The law as `ratios` and `masses`, which keep its mean up to `ratio`. Each mass is a second
# difference of the limited excess. The last point is at least `ratio`.
pareto_atoms <- function(law, ratio) {
  count <- ceiling(log1p(max(ratio - 1, 0) / law$median) / pareto_atom_step) + 2
  ratios <- 1 + law$median * expm1(pareto_atom_step * (seq_len(count) - 1))
  beyond <- diff(pareto_limited_excess(law, ratios)) / diff(ratios)
  list(ratios = ratios, masses = -diff(c(1, beyond, 0)))
}

# A model's `tail` has such a `law`; the standardised log size at which it `start`s; the `share` of
# claims in it, and the `count` that it was fitted to; a `ceiling`; and a `ceiling_ratio`, the most
# thresholds that a policy's own ceiling can be.
tail_ceilings <- function(tail, thresholds) pmin(tail$ceiling, tail$ceiling_ratio * thresholds)
