#' How a model would have fared in each year
#'
#' For each year after the first, fits and calibrates on the earlier ones, and tests on it. It also
#' estimates the yearly trend, and the `systemic` risk to give [predict_aggregate()] for next year.
#'
#' @inheritParams claim_model
#' @inheritParams predict_aggregate
#' @param period The column of periods or dates. These are grouped by calendar year, and a year
#'   with very few rows is left out.
#' @param tariff To test a tariff: a list of its `premium`, or `frequency` and `severity`, and any
#'   `per`. The right of the formula is then unused.
#' @param ... Further arguments of [claim_model()] or [tariff_model()], such as `exposure` and
#'   `trend`.
#' @return A list that prints and [plots][plot.claimband_result()]. `$periods` has a row a tested
#'   year, and `$estimates` the trend and systemic risk, with 90% limits. `$details` has the
#'   trends of frequency and size, and the year effect: how much years differ beyond chance and the
#'   trend. `$notes` says which years were left out or look undeveloped. [save_model()] keeps it.
#' @examples
#' tables <- example_book(2000)
#' book <- join_claims(tables$policies, tables$claims, "policy", "paid", negative = "floor")
#' backtest(claim_amount ~ area + driver_age, book, "year", holder = "holder", learner = "glm")
#' @export
backtest <- function(formula, data, period, alpha = 0.1, systemic = 0, tariff = NULL, ...) {
  frame <- as_frame(data)
  years <- periods_within(row_periods(period, frame))
  stubs <- stub_years(years)
  for (note in stubs$notes) warn("stub_period", note)
  frame <- frame[!stubs$rows, , drop = FALSE]
  years <- years[!stubs$rows]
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
    claims <- predict_distribution(blind, frame)
    expected <- mean(claims)
    y <- read_outcome(blind, frame)$y
  })
  estimates <- year_estimates(years, y, expected)
  details <- rbind(trends_of_parts(years, y, expected, claims$probability), estimates[3, ])
  undeveloped <- undeveloped_note(years, y, expected, claims$probability)
  for (note in undeveloped) warn("undeveloped", note)
  new_backtest(data.frame(do.call(rbind, periods), row.names = distinct[-1]), estimates[1:2, ],
               alpha, details, c(stubs$notes, undeveloped))
}

# A year with under a tenth of the usual rows is a stub: a few late or early policies.
backtest_stub_share <- 0.1

# The `rows` of stub years, and `notes`: a sentence on each such year.
stub_years <- function(years) {
  distinct <- sort(unique(years))
  sizes <- tabulate(match(years, distinct))
  is_stub <- sizes < backtest_stub_share * stats::median(sizes)
  notes <- sprintf("%.0f is left out: it has only %s of the %s rows.", distinct,
                   trimws(with_commas(sizes)), with_commas(length(years)))
  list(rows = years %in% distinct[is_stub], notes = notes[is_stub])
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
