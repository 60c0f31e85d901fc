#' How a model would have fared in each year
#'
#' For each year after the first, fits and calibrates on the earlier ones, and tests on it. It also
#' estimates the yearly trend, and the `systemic` risk to give [predict_aggregate()] for next year.
#'
#' @inheritParams claim_model
#' @inheritParams predict_aggregate
#' @param period The column of years or dates.
#' @param tariff To test a tariff: a list of its `premium`, or `frequency` and `severity`, and any
#'   `per`. The right of the formula is then unused.
#' @param ... Further arguments of [claim_model()] or [tariff_model()], such as `exposure` and
#'   `trend`.
#' @return A list that prints and [plots][plot.claimband_result()]. `$periods` has a row a tested
#'   year, and `$estimates` the trend and systemic risk, with 90% limits. [save_model()] keeps it.
#' @examples
#' tables <- example_book(2000)
#' book <- join_claims(tables$policies, tables$claims, "policy", "paid", negative = "floor")
#' backtest(claim_amount ~ area + driver_age, book, "year", holder = "holder", learner = "glm")
#' @export
backtest <- function(formula, data, period, alpha = 0.1, systemic = 0, tariff = NULL, ...) {
  frame <- as_frame(data)
  years <- read_years(period, frame)$years
  distinct <- sort(unique(years))
  if (length(distinct) < 2) abort("A backtest needs two years or more, and '", period, "' has one.")
  options <- c(list(...), tariff, period = period, holdout = 0)
  options[["calibration"]] <- options[["calibration"]] %||% if (is.null(tariff)) 0.25 else 0.5
  fit_on <- function(rows, options) {
    if (is.null(tariff)) return(do.call(claim_model, c(list(formula, rows), options)))
    do.call(tariff_model, c(list(rows, read_formula(formula, rows)$outcome), options))
  }
  warning_once({
    periods <- lapply(distinct[-1], function(year) {
      tested_year(fit_on(frame[years < year, ], options), frame[years == year, ], alpha, systemic)
    })
    blind <- fit_on(frame, options[!names(options) %in% c("trend", "half_life")])
    expected <- mean(predict_distribution(blind, frame))
    estimates <- year_estimates(years, read_outcome(blind, frame)$y, expected)
  })
  new_backtest(data.frame(do.call(rbind, periods), row.names = distinct[-1]), estimates, alpha)
}

new_backtest <- function(periods, estimates, alpha) {
  structure(list(periods = periods, estimates = estimates, alpha = alpha),
            class = c("claimband_backtest", "claimband_result"))
}

tested_year <- function(fit, new, alpha, systemic) {
  y <- read_outcome(fit, new)$y
  holds <- function(bounds, y) bounds$lower <= y & y <= bounds$upper
  total <- if (experience_claimants(experience_of(fit)) >= fewest_claimants) {
    predict_aggregate(fit, new, check_alpha(alpha), systemic = systemic)
  } else {
    data.frame(expected = sum(predict(fit, new, alpha)$prediction), lower = 0, upper = Inf)
  }
  data.frame(
    policies = nrow(new), coverage = mean(holds(predict(fit, new, alpha), y)),
    claimant_coverage = mean(holds(predict(fit, new, alpha, given = "claim"), y)[y > 0]),
    frequency_ratio = sum(y > 0) / sum(predict_distribution(fit, new)$probability),
    amount_ratio = sum(y) / total$expected, actual = sum(y), total[c("expected", "lower", "upper")],
    inside = holds(total, sum(y))
  )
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
  trend <- expm1(best$slope + c(0, -1.645, 1.645) * sqrt(best$covariance[2, 2]))
  # Next year's figure has the year effect itself, and the error of the line that reaches it.
  systemic <- vapply(variances, function(v) sqrt(v + line(v)$covariance[1, 1]), 0)[1:3]
  stats::setNames(data.frame(rbind(trend, systemic)), c("estimate", "low", "high"))
}

#' @export
print.claimband_backtest <- function(x, ...) {
  p <- x$periods
  e <- 100 * x$estimates
  total <- ifelse(p$actual > p$upper, "above", ifelse(p$inside, "inside", "below"))
  total <- ifelse(is.finite(p$upper), paste(total, "its range"), "too few claims")
  figures <- sprintf("%.1f%% (90%% limits %.1f%% to %.1f%%)", e$estimate, e$low, e$high)
  writeLines(c(
    sprintf("Each year from those before it, at alpha = %g", x$alpha),
    "  year  covered  claimants  frequency A/E  amount A/E  total",
    sprintf("%6s %7.1f%% %9.1f%% %14.2f %11.2f  %s", rownames(p), 100 * p$coverage,
            100 * p$claimant_coverage, p$frequency_ratio, p$amount_ratio, total),
    paste0(rownames(e), ": ", ifelse(is.na(e$estimate), "needs three years", figures)),
    if (nrow(p) < 4) "With under five years, these estimates are worth little."
  ))
  invisible(x)
}

#' @export
summary.claimband_backtest <- function(object, ...) object$periods
