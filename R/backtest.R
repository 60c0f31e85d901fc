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
#'   year, and `$estimates` the trend and systemic risk, with 90% limits. `$details` has the year
#'   effect: how much years differ beyond chance and the trend. [save_model()] keeps it.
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
  new_backtest(data.frame(do.call(rbind, periods), row.names = distinct[-1]), estimates[1:2, ],
               alpha, estimates[-(1:2), ])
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
    amount_ratio = sum(y) / total$expected, actual = sum(y), total[c("expected", "lower", "upper")]
  )
}
