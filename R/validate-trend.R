# What several years say of the trend, of the year effect, and of claims that are not all in.

# Keeps a year's weight finite, should its outcomes be exactly as expected.
year_least_variance <- 1e-12

# The latest year looks undeveloped if it is this far below all others, and by two standard errors.
undeveloped_fall <- 0.1
undeveloped_standard_errors <- 2

# A line through each year's log level, with a random year effect (Paule and Mandel, 1982).
year_estimates <- function(years, y, expected) {
  levels <- log_levels(years, y, expected)
  times <- levels$times
  design <- cbind(1, times - max(times) - 1)
  line <- function(variance) {
    weights <- 1 / (levels$variances + variance)
    covariance <- solve(crossprod(design, weights * design))
    found <- covariance %*% crossprod(design, weights * levels$logs)
    list(slope = found[[2]], covariance = covariance,
         misfit = sum(weights * (levels$logs - design %*% found)^2))
  }
  variance_at <- function(misfit) {
    if (line(0)$misfit <= misfit) return(0)
    stats::uniroot(function(v) line(v)$misfit - misfit, c(0, 1e6), tol = 1e-18)$root
  }
  spare <- length(times) - 2
  variances <- if (spare > 0) vapply(c(spare, stats::qchisq(c(0.95, 0.05), spare)), variance_at, 0)
  best <- line(c(variances, 0)[[1]])
  # The year effect was estimated too, so the limits are Student's. Two years leave it unknown.
  reach <- if (spare > 0) stats::qt(0.95, spare) * sqrt(best$covariance[2, 2]) else NA
  trend <- expm1(best$slope + c(0, -reach, reach))
  # Next year's figure has the year effect itself, and the error of the line that reaches it.
  systemic <- vapply(variances, function(v) sqrt(v + line(v)$covariance[1, 1]), 0)[1:3]
  rows <- rbind(trend, systemic, `year effect` = sqrt(as.double(variances))[1:3])
  stats::setNames(data.frame(rows), c("estimate", "low", "high"))
}

# The trends in the share of policies that claim, and in a claimant's amount.
trends_of_parts <- function(years, y, expected, chances) {
  claimed <- y > 0
  sizes <- expected[claimed] / chances[claimed]
  rbind(`frequency trend` = year_estimates(years, as.double(claimed), chances)["trend", ],
        `size trend` = year_estimates(years[claimed], y[claimed], sizes)["trend", ])
}

# A sentence, if the latest year's cost or frequency is well below that of every other.
undeveloped_note <- function(years, y, expected, chances) {
  measures <- list(cost = log_levels(years, y, expected),
                   `claim frequency` = log_levels(years, as.double(y > 0), chances))
  for (name in names(measures)) {
    levels <- measures[[name]]
    latest <- length(levels$times)
    lowest <- which.min(levels$logs[-latest])
    gap <- levels$logs[[lowest]] - levels$logs[[latest]]
    fall <- -expm1(-gap)
    error <- sqrt(levels$variances[[lowest]] + levels$variances[[latest]])
    if (fall > undeveloped_fall && gap > undeveloped_standard_errors * error) {
      return(paste(
        sprintf("%.0f looks undeveloped: its %s is %.0f%% below that of any earlier year.",
                levels$times[[latest]], name, 100 * fall),
        "If its claims are still arriving, compare the years at one age, with known, origin, age",
        "and as_at in join_claims."
      ))
    }
  }
  NULL
}

# The years' `times`, their `logs` of actual over expected, and the `variances` that chance gives.
log_levels <- function(years, y, expected) {
  times <- sort(unique(years))
  codes <- match(years, times)
  actual <- c(rowsum(y, codes))
  if (any(actual == 0)) abort("The year ", times[actual == 0][[1]], " has no claims; leave it out.")
  ratios <- actual / c(rowsum(expected, codes))
  squares <- c(rowsum((y - expected * ratios[codes])^2, codes))
  list(times = times, logs = log(ratios), variances = squares / actual^2 + year_least_variance)
}
