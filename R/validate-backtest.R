# How each year fared, and the trend and year effect that the years show.

new_backtest <- function(periods, estimates, alpha, details) {
  # A year with no range is neither inside nor outside it.
  periods$inside <- replace(how_fared(periods$actual, periods)$covered, periods$upper == Inf, NA)
  structure(list(periods = periods, estimates = estimates, alpha = alpha, details = details,
                 state_version = state_version),
            class = c("claimband_backtest", "claimband_result"))
}

# A line through each year's log level, with a random year effect (Paule and Mandel, 1982).
year_estimates <- function(years, y, expected) {
  times <- sort(unique(years))
  codes <- match(years, times)
  actual <- c(rowsum(y, codes))
  if (any(actual == 0)) abort("The year ", times[actual == 0][[1]], " has no claims; leave it out.")
  ratios <- actual / c(rowsum(expected, codes))
  chance <- c(rowsum((y - expected * ratios[codes])^2, codes)) / actual^2 + 1e-12
  design <- cbind(1, times - max(times) - 1)
  line <- function(variance) {
    weights <- 1 / (chance + variance)
    covariance <- solve(crossprod(design, weights * design))
    found <- covariance %*% crossprod(design, weights * log(ratios))
    list(slope = found[[2]], covariance = covariance,
         misfit = sum(weights * (log(ratios) - design %*% found)^2))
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

#' @export
print.claimband_backtest <- function(x, ...) {
  years <- x$periods
  total <- ifelse(years$actual > years$upper, "above",
                  ifelse(years$actual < years$lower, "below", "inside"))
  total <- ifelse(is.finite(years$upper), paste(total, "its range"), "too few claims")
  shown <- 100 * rbind(x$estimates[1, ], x$details)
  limits <- ifelse(is.na(shown$low), "limits need three years",
                   sprintf("90%% limits %.1f%% to %.1f%%", shown$low, shown$high))
  figures <- sprintf("%.1f%% (%s)", shown$estimate, limits)
  systemic <- x$estimates["systemic", "estimate"]
  writeLines(c(
    sprintf("Each year from those before it, at alpha = %g", x$alpha),
    "  year  covered  claimants  frequency A/E  amount A/E  total",
    sprintf("%6s %7.1f%% %9.1f%% %14.2f %11.2f  %s", rownames(years), 100 * years$coverage,
            100 * years$claimant_coverage, years$frequency_ratio, years$amount_ratio, total),
    paste0(rownames(shown), ": ", ifelse(is.na(shown$estimate), "needs three years", figures)),
    if (!is.na(systemic)) {
      sprintf("systemic, for next year: %.1f%%, with the error of the trend", 100 * systemic)
    },
    if (nrow(years) < 4) "With under five years, these estimates are worth little."
  ))
  invisible(x)
}

#' @export
summary.claimband_backtest <- function(object, ...) object$periods
