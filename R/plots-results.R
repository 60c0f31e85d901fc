#' Plot a model or a result
#'
#' `plot()` draws with base graphics. Where ggplot2 is installed, its `autoplot()` returns the same
#' chart as a ggplot, to restyle with `+`.
#'
#' * A model draws the intervals of the first `n = 50` policies of `new_data`, with any outcomes
#'   `y`. It takes `alpha` and the other options of [predict()][predict.conformal_model()]. Without
#'   `new_data`, it draws the threshold at each level.
#' * A [validation_report()] draws the `chart` `"coverage"`, `"claimants"` or `"amount"`, by
#'   predicted risk or `by` a factor; or `"levels"`, `"tail"` or `"total"`.
#' * [evaluate_intervals()] draws coverage beside its target, and [predict_aggregate()] each range.
#' * [predict_distribution()] draws the chance of exceeding each amount, for the first `n = 5`
#'   policies, and [aggregate_distribution()] for the total.
#' * [large_losses()] draws the fitted tail against the largest claims.
#' * [actual_vs_expected()] draws the ratios and limits `by` one factor, over bars of exposure; by
#'   default, the first factor with a mark.
#' * A [backtest()] draws the `chart` `"total"`, `"ratios"` or `"coverage"`; by default, `plot()`
#'   draws all three.
#' * A [monitor()] draws the evidence after each batch.
#' * A triage rule draws the `chart` `"losses"`, of the accepted and the referred. SCRC-I draws
#'   `"pareto"` by default.
#'
#' @param x,object A model or a result.
#' @param ... The options above and, for `plot()`, graphical parameters such as `main` and `xlim`.
#' @return `plot()` returns `x`, invisibly, and `autoplot()` a ggplot.
#' @examples
#' book <- transform(synthetic_portfolio(3000), paid = y * d)
#' fit <- claim_model(paid ~ x1 + x2 + x5, book, learner = "glm")
#' plot(fit, book[1:40, ])
#' plot(validation_report(fit, book), "claimants", main = "Frequency")
#' @export
plot.claimband_result <- function(x, ...) {
  charts <- charts_of(x, ...)
  if (length(charts$charts) > 1) {
    old <- graphics::par(mfrow = c(length(charts$charts), 1))
    on.exit(graphics::par(old))
  }
  for (chart in charts$charts) do.call(draw_chart, c(list(chart), charts$style))
  invisible(x)
}

#' @rdname plot.claimband_result
#' @export
plot.claimband_model <- function(x, ...) plot.claimband_result(x, ...)

#' @rdname plot.claimband_result
#' @exportS3Method ggplot2::autoplot
autoplot.claimband_result <- function(object, ...) {
  charts <- charts_of(object, ...)
  do.call(refuse_dots, charts$style)
  chart_as_ggplot(charts$charts[[1]])
}

#' @exportS3Method ggplot2::autoplot
autoplot.claimband_model <- function(object, ...) autoplot.claimband_result(object, ...)

# The `charts` that these options ask for, and the other arguments as `style`.
charts_of <- function(x, ...) UseMethod("charts_of")

one_chart <- function(chart, ...) list(charts = list(chart), style = list(...))

ranges_chart <- function(ranges, from = NULL) {
  rows <- ranges$rows
  at <- seq_len(nrow(rows))
  scale <- if (ranges$shares) 100 else 1
  value <- scale * rows$value
  marked <- rows$marked %||% logical(nrow(rows))
  # One band that says nothing must not squeeze all the others.
  limit <- 3 * max(0, Filter(is.finite, c(rows$value, rows$target)))
  new_chart(
    ranges$title, ranges$axis, "", rows = as.character(rows$label), x_from = from,
    x_unit = if (ranges$shares) "%" else "",
    new_mark("bar", bar_colour, scale * rows[["low"]], at, scale * pmin(rows$high, limit),
             name = ranges$keys[[1]]),
    new_mark("rule", "grey35", scale * rows$target, at - 0.5, y1 = at + 0.5, name = "target"),
    new_mark("point", dot_colour, value[!marked], at[!marked]),
    new_mark("cross", alert_colour, value[marked], at[marked], name = ranges$keys[[2]])
  )
}

# Named lines over one axis, with any other marks and options of new_chart().
curves_chart <- function(title, x_label, y_label, x, curves, ..., dots = FALSE) {
  marks <- Map(function(name, values, colour) {
    list(new_mark("line", colour, x[seq_along(values)], values, name = name),
         if (dots) new_mark("point", colour, x[seq_along(values)], values))
  }, names(curves), curves, rep_len(line_colours, length(curves)))
  do.call(new_chart, c(list(title, x_label, y_label, ...), do.call(c, unname(marks))))
}

across_rule <- function(y, colour = "grey35", name = NULL) {
  new_mark("rule", colour, -Inf, y, Inf, name = name)
}

intervals_chart <- function(title, x_label, y_label, at, bounds, outcomes, ...) {
  inside <- how_fared(outcomes, bounds)$covered
  new_chart(
    title, x_label, y_label, ...,
    new_mark("bar", bar_colour, at, bounds$lower, y1 = bounds$upper, name = "interval"),
    new_mark("point", dot_colour, at[inside], outcomes[inside], name = "outcome inside"),
    new_mark("cross", alert_colour, at[!inside], outcomes[!inside], name = "outcome outside")
  )
}

#' @export
charts_of.claimband_model <- function(x, new_data = NULL, y = NULL, alpha = 0.1, n = 50, ...,
                                      newdata = NULL) {
  x <- upgraded(x)
  options <- list(...)
  asked <- names(options) %in% c("exposure", "groups", "given", "side", "target")
  chart <- if (is.null(new_data %||% newdata)) {
    if (any(asked)) abort("Give new_data, to draw intervals with ", names(options)[asked][[1]], ".")
    thresholds_chart(x, check_alpha(alpha))
  } else {
    policies_chart(x, as_frame(new_data %||% newdata), y, check_alpha(alpha), n, options[asked])
  }
  list(charts = list(chart), style = options[!asked])
}

policies_chart <- function(object, frame, y, alpha, n, question) {
  known <- any(outcome_names(object) %in% names(frame)) && !identical(question$target, "total")
  outcomes <- if (!is.null(y) || known) read_outcome(object, frame, y)$y
  intervals <- do.call(predict, c(list(object, frame, alpha), question))
  # An interval given a claim says nothing of a policy with none.
  claimants <- !is.null(question$given) && !is.null(outcomes)
  shown <- utils::head(if (claimants) which(outcomes > 0) else seq_len(nrow(frame)), n)
  intervals_chart(paste(level_of(alpha), "intervals"), if (claimants) "Claimant" else "Policy",
                  "Outcome", seq_along(shown), intervals[shown, ], outcomes[shown],
                  y_from = c(0, intervals$prediction[shown]))
}

thresholds_chart <- function(object, alpha) {
  curve <- thresholds_at(object, seq(0.5, min(alpha, 0.01), length.out = 50))
  if (is.null(curve)) abort("Call calibrate(), on rows not used in fitting, first.")
  new_chart(
    "Threshold at each level", "Nominal coverage", threshold_title(object, curve), y_from = 0,
    x_unit = "%", new_mark("line", dot_colour, 100 * (1 - curve$alpha), curve[[2]]),
    new_mark("point", alert_colour, 100 * (1 - alpha), thresholds_at(object, alpha)[[2]])
  )
}

#' @export
charts_of.claimband_report <- function(x, chart = "coverage", by = NULL, ...) {
  check_choice("chart", chart, c("coverage", "levels", "claimants", "amount", "tail", "total"))
  titles <- unique(x$cells$section)
  named <- sub("^[^:]*: ", "", titles)
  if (!all(by %in% named) || length(by) > 1) {
    abort("by must be a factor of the report, such as ", listing(named[-(1:2)], quote = TRUE),
          ", not ", show_value(by), ".")
  }
  section <- if (is.null(by)) risk_title else titles[[match(by, named)]]
  one_chart(ranges_chart(report_ranges(x, chart, section)), ...)
}

#' @export
charts_of.claimband_evaluation <- function(x, ...) {
  keys <- x[seq_len(match("interval", names(x)))]
  rows <- data.frame(label = do.call(paste, c(keys, sep = ", ")), value = x$coverage,
                     low = x$coverage_low, high = x$coverage_high,
                     target = 1 - (x[["alpha"]] %||% attr(x, "alpha")))
  one_chart(ranges_chart(new_ranges("Coverage", "Coverage", rows, TRUE,
                                    c("confidence interval", ""))),
            ...)
}

#' @export
charts_of.claimband_totals <- function(x, ...) {
  if (!all(c("expected", "lower", "upper") %in% names(x))) {
    abort("Only a table of totals at one alpha can be drawn.")
  }
  rows <- data.frame(label = rownames(x), value = x$expected, low = x$lower, high = x$upper)
  one_chart(ranges_chart(new_ranges("Expected totals", "Amount", rows,
                                    keys = c("predicted range", ""))), ...)
}

#' @export
charts_of.claim_distribution <- function(x, n = 5, ...) {
  x <- take_rows(x, utils::head(seq_along(x$scale), check_whole("n", n, 1)))
  amounts <- seq(0, max(1, quietly(quantile(given_claim(x), 0.95))), length.out = 200)
  chances <- quietly(do.call(rbind, lapply(amounts, exceedance, distribution = x)))
  curves <- stats::setNames(as.data.frame(100 * chances), paste("Policy", seq_len(ncol(chances))))
  one_chart(curves_chart("Each policy's distribution", "Amount", "Chance of a larger amount",
                         amounts, curves, y_unit = "%", y_from = 0), ...)
}

#' @export
charts_of.claimband_large_losses <- function(x, ...) {
  curve <- summary(x)
  one_chart(new_chart(
    "Large losses", "Number of larger claims in the book", "Amount",
    new_mark("line", line_colours[[1]], curve$expected, curve$amount, name = "fitted tail"),
    # The r-th largest claim has r claims at or above it, and r - 1 above it.
    new_mark("point", alert_colour, seq_along(x$largest) - 0.5, x$largest, name = "claims")
  ), ...)
}

#' @export
charts_of.aggregate_distribution <- function(x, ...) {
  amounts <- seq(quantile(x, 0.001), quantile(x, 0.999), length.out = 400)
  at <- function(name, amount, colour) {
    new_mark("rule", colour, amount, -Inf, y1 = Inf, name = paste0(name, ": ", with_commas(amount)))
  }
  one_chart(new_chart(
    "Distribution of the total", "Total", "Chance of a larger total", y_unit = "%", y_from = 0,
    note = paste("Basis:", x$basis),
    new_mark("line", line_colours[[1]], amounts, 100 * exceedance(x, amounts)),
    at("Expected", x$expected, line_colours[[2]]),
    at("99.5% quantile", quantile(x, 0.995), line_colours[[3]])
  ), ...)
}

#' @export
charts_of.claimband_backtest <- function(x, chart = NULL, ...) {
  p <- x$periods
  years <- as.double(rownames(p))
  axis <- list(x_ticks = years, x_from = range(years) + c(-0.5, 0.5), x_unit = "year")
  by_year <- function(make, title, y_label, ...) {
    do.call(make, c(list(title, "Year", y_label, years, ...), axis))
  }
  charts <- list(
    total = by_year(intervals_chart, paste("The total and its", level_of(x$alpha), "range"),
                    "Amount", p, p$actual),
    ratios = by_year(curves_chart, "Actual over expected", "Ratio",
                     list(claimants = p$frequency_ratio, amount = p$amount_ratio), across_rule(1),
                     dots = TRUE),
    coverage = by_year(
      curves_chart, "Policies inside their intervals", "Coverage",
      list(`all policies` = 100 * p$coverage, `given a claim` = 100 * p$claimant_coverage),
      across_rule(100 * (1 - x$alpha)), dots = TRUE, y_unit = "%"
    )
  )
  if (!is.null(chart)) charts <- charts[check_choice("chart", chart, names(charts))]
  list(charts = charts, style = list(...))
}

#' @export
charts_of.claimband_monitor <- function(x, ...) {
  paths <- lapply(x$history, function(past) {
    vapply(seq_len(length(past) / 2), function(k) log_wealth(past[seq_len(2 * k)])$total, 0)
  })
  batches <- seq_len(max(lengths(paths)))
  one_chart(curves_chart(
    "Evidence of a change", "Batch", "Log evidence", batches, paths,
    across_rule(log(3 / x$delta), alert_colour, "alarm"), dots = TRUE,
    x_ticks = intersect(c(1, pretty(batches)), batches)
  ), ...)
}

#' @export
charts_of.triage_rule <- function(x, chart = if (is.null(x[["grid"]])) "losses" else "pareto",
                                  ...) {
  x <- upgraded(x)
  if (check_choice("chart", chart, c("losses", "pareto")) == "pareto") {
    return(one_chart(pareto_chart(pareto_report(x), x$record$alpha), ...))
  }
  parts <- x$summary
  labels <- sprintf("%s (%.0f%%)", c("accepted", "referred", "all"), 100 * parts$share)
  rows <- data.frame(label = labels, value = parts$mean_loss, target = c(x$record$alpha, NA, NA))
  one_chart(ranges_chart(new_ranges("Loss of the calibration risks", "Mean loss", rows, TRUE), 0),
            ...)
}

pareto_chart <- function(front, alpha) {
  if (nrow(front) == 0) abort("No rule is feasible, so there is nothing to draw.")
  sized <- !anyNA(front$mean_size)
  heights <- if (sized) front$mean_size else 100 * front$mean_loss
  new_chart(
    sprintf("Feasible rules at alpha = %g", alpha), "Risks accepted",
    if (sized) "Their mean set size" else "Their mean loss", x_unit = "%",
    y_unit = if (sized) "" else "%", if (!sized) across_rule(100 * alpha, name = "alpha"),
    new_mark("line", line_colours[[1]], 100 * front$acceptance, heights),
    new_mark("point", line_colours[[1]], 100 * front$acceptance, heights)
  )
}
