# How each year fared, and what the years say of the next.

new_backtest <- function(periods, estimates, alpha, details, notes = character()) {
  # A year with no range is neither inside nor outside it.
  periods$inside <- replace(how_fared(periods$actual, periods)$covered, periods$upper == Inf, NA)
  structure(list(periods = periods, estimates = estimates, alpha = alpha, details = details,
                 notes = notes, state_version = state_version),
            class = c("claimband_backtest", "claimband_result"))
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
    if (nrow(years) < 4) "With under five years, these estimates are worth little.",
    wrapped(x[["notes"]])
  ))
  invisible(x)
}

#' @export
summary.claimband_backtest <- function(object, ...) object$periods
