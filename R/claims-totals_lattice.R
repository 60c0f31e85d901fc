# The total of ordinary claims, by the fast Fourier transform. Nothing is simulated.
#
# The total is L * S. S adds the strata, each a binomial number of claims. L has mean 1, and carries
# the error of their level.
#
# With a bounded tail, G is added. It repeats each of the largest claims of the experience a
# geometric number of times, which allows for not knowing how rare it is. The upper half of the
# distribution has the very largest twice, to stand for a claim not yet seen.
#
# A total is `amounts` from 0, and the distribution function at each, as `levels`.

# A lattice may leave out this much probability.
negligible <- 1e-9

no_claims <- list(amounts = c(0, 0), levels = c(1, 1))

# L * S. `most` is the largest possible total.
ordinary_total <- function(strata, past, most) {
  if (length(strata$policies) == 0) return(no_claims)
  found <- transformed_total(strata, past, largest = 0, recurs = 0)
  finished_total(found$lattice, found$product, found$nothing, most)
}

# L * S + G, for a bounded tail.
total_with_repeats <- function(sums, past) {
  policies <- sums$policies
  chance <- pmin(past$rate * sums$claimants / policies, 1)
  recurs <- sum(policies * chance) / past$claimants
  large <- pmin(past$large * past$level * sum(sums$amount) / sum(policies * chance), past$cap)
  chance <- chance * (1 - length(large) / past$claimants)
  means <- past$level * sums$amount * (1 - sum(past$large) / past$claimants) / (policies * chance)
  strata <- new_strata(past, policies, chance, means, sums$scale / sums$amount)
  tops <- stats::weighted.mean(strata$sizes[, ncol(strata$sizes)], policies * chance)
  unseen <- c(large, tops)[[1]]
  found <- transformed_total(strata, past, unseen, recurs)
  lattice <- found$lattice
  finished <- function(...) finished_total(lattice, ..., most = past$cap * sum(policies))
  if (recurs == 0) return(finished(found$product, found$nothing))
  geometric <- function(claim) 1 / (1 + recurs * (1 - lattice_transform(lattice, claim, 1)))
  product <- Reduce(`*`, lapply(large, geometric), found$product)
  nothing <- found$nothing / (1 + recurs)^length(large)
  blended(finished(product, nothing), finished(product * geometric(unseen), nothing / (1 + recurs)))
}

# A `lattice`, the transform of L * S on it, and the chance that S is zero.
transformed_total <- function(strata, past, largest, recurs) {
  lattice <- lattice_around(strata, past, largest, recurs)
  product <- 1
  for (k in seq_along(strata$policies)) {
    claim <- lattice_transform(lattice, strata$sizes[k, ], strata$weights[k, ])
    product <- product * (1 + strata$chance[[k]] * (claim - 1))^strata$policies[[k]]
  }
  nothing <- prod((1 - strata$chance)^strata$policies)
  if (lattice$error > 1e-6) {
    curve <- times_gamma(lattice_curve(lattice, product, nothing), lattice$error, past$skew)
    middles <- c(0, (curve$edges[-1] + curve$edges[-length(curve$edges)]) / 2)
    product <- lattice_transform(lattice, middles, c(nothing, (1 - nothing) * diff(curve$levels)))
  }
  list(lattice = lattice, product = product, nothing = nothing)
}

finished_total <- function(lattice, product, nothing, most) {
  curve <- lattice_curve(lattice, product, nothing)
  list(amounts = pmin(c(0, curve$edges), most),
       levels = nothing + (1 - nothing) * c(0, curve$levels))
}

# The quantiles of `plain` up to a quarter, and of `wary` from three quarters.
blended <- function(plain, wary) {
  nothing <- wary$levels[[1]]
  levels <- nothing + (1 - nothing) * stats::plogis(seq(-12, 12, length.out = 1201))
  weight <- pmin(pmax(2 * levels - 0.5, 0), 1)
  at <- function(curve) {
    stats::approx(curve$levels, curve$amounts, levels, rule = 2, ties = "ordered")$y
  }
  amounts <- (1 - weight) * at(plain) + weight * at(wary)
  list(amounts = cummax(c(0, amounts, 0)), levels = c(nothing, levels, 1))
}

# That total, times an independent gamma of mean 1.
with_systemic <- function(total, cv) {
  nothing <- total$levels[[1]]
  if (cv <= 1e-6 || nothing == 1) return(total)
  given <- list(edges = pmax(total$amounts[-1], 1e-6 * max(total$amounts)),
                levels = c(0, (total$levels[-(1:2)] - nothing) / (1 - nothing)))
  curve <- times_gamma(given, cv, 0)
  list(amounts = c(0, curve$edges), levels = nothing + (1 - nothing) * c(0, curve$levels))
}

# Equal cells from the `first`, which wrap round: the total is all but sure to lie in them. `error`
# is L's coefficient of variation, which takes in any excess dispersion.
lattice_around <- function(strata, past, largest, recurs) {
  counts <- strata$policies * strata$chance
  mean <- strata_mean(strata)
  square <- strata_square(strata)
  expected <- sum(counts)
  variance <- square - sum(counts * strata$chance * strata_means(strata)^2)
  deviation <- sqrt(max(variance, 1e-4 * square))
  error <- sqrt(past$error^2 + (past$dispersion - 1) * deviation^2 / (deviation^2 + mean^2))
  repeats <- if (recurs > 0) 1 + log(negligible) / log(recurs / (1 + recurs)) else 0
  # A sum of amounts from zero has a lower tail no heavier than a normal one (Maurer, 2003).
  low <- max(mean - 7 * sqrt(square), 0) * max(1 - 7 * error, 0)
  high <- (mean + 8 * deviation + 3 * max(strata$sizes)) * (1 + 12 * error) +
    (repeats + 8 * recurs) * largest
  # Sharing a claim between two cells adds to its variance, so cells must be small.
  fine <- min(deviation / sqrt(expected) / 10, mean / expected * max(1, sqrt(expected)) / 40)
  cells <- 2^min(max(ceiling(log2((high - low) / fine)), 11), 20)
  step <- (high - low) / (cells - 2)
  list(first = floor(low / step), cells = cells, step = step, error = error)
}

# Half of it: the other half of a real transform mirrors this.
lattice_transform <- function(lattice, amounts, masses, damping = 1) {
  stats::fft(shared_masses(lattice, amounts, masses) * damping)[seq_len(lattice$cells / 2 + 1)]
}

# Each mass, shared between the two nearest cells so as to keep its mean.
shared_masses <- function(lattice, amounts, masses) {
  whole <- floor(amounts / lattice$step)
  part <- amounts / lattice$step - whole
  at <- as.integer(c(whole, whole + 1) %% lattice$cells + 1)
  sums <- rowsum(c(masses * (1 - part), masses * part), at, reorder = FALSE)
  replace(numeric(lattice$cells), unique(at), sums)
}

from_half_transform <- function(half) inverse_fft(c(half, Conj(half[(length(half) - 1):2])))

# The cells' edges, and the distribution function there, given a total above zero.
lattice_curve <- function(lattice, transform, nothing) {
  cells <- lattice$cells
  edges <- (lattice$first - 0.5 + 0:cells) * lattice$step
  mass <- from_half_transform(transform)
  mass <- mass[(lattice$first + 1:cells - 1) %% cells + 1]
  if (lattice$first == 0) { # Small claims share the first cell with the chance of none.
    edges[[1]] <- edges[[2]] / 4
    mass[[1]] <- mass[[1]] - nothing
  }
  list(edges = edges, levels = cumulated(mass))
}

cumulated <- function(mass) {
  levels <- c(0, cumsum(pmax(mass, 0)))
  levels / max(levels, 1e-300)
}

inverse_fft <- function(values) Re(stats::fft(values, inverse = TRUE)) / length(values)

# Times a shifted gamma of mean 1, as a convolution of logs.
times_gamma <- function(curve, cv, skew, cells = 2048) {
  skew <- max(skew, 2 * cv)
  shape <- 4 / skew^2
  unit <- cv * skew / 2
  shift <- max(1 - shape * unit, 0)
  ends <- log(pmax(shift + unit * stats::qgamma(c(negligible, 1 - negligible), shape), 1e-4))
  start <- curve$edges[[1]]
  step <- (log(max(curve$edges) / start) + diff(ends)) / (cells - 4)
  grid <- step * (0:cells)
  reached <- stats::approx(curve$edges, curve$levels, start * exp(grid[-1]), rule = 2,
                           ties = "ordered")$y
  own <- diff(c(0, reached))
  ratios <- exp(ends[[1]] + grid[1 + seq_len(1 + ceiling(diff(ends) / step))] - step / 2)
  factor <- diff(c(0, stats::pgamma(pmax(ratios - shift, 0) / unit, shape)))
  mass <- inverse_fft(stats::fft(own) * stats::fft(c(factor, numeric(cells - length(factor)))))
  list(edges = start * exp(ends[[1]] + grid), levels = cumulated(mass))
}
