#' Results as plain tables
#'
#' `as.data.frame()` gives any result's main table, with the labels of its rows in a column, so
#' that they survive `as_tibble()` and `write_csv()`. With the package generics or broom, `tidy()`
#' does the same, `glance()` gives a model or a report in one row, and `augment()` puts intervals
#' beside policies. In knitr, a table prints as a table and a verdict as paragraphs.
#'
#' | Of | One row for each |
#' |---|---|
#' | [predict_distribution()] | policy: its chance of a claim, its mean, and quantiles at `probs` |
#' | [aggregate_distribution()] | level of `probs`: its quantile and tail value at risk |
#' | [predict_aggregate()], [evaluate_intervals()], [actual_vs_expected()] | of their own rows |
#' | [validation_report()] | segment, with its coverage; or row of another `table` |
#' | [backtest()] | year |
#' | [monitor()] | question |
#' | [large_losses()] | amount, with the actual and expected claims above it |
#' | a model | common level, with its thresholds |
#' | a triage rule | decision |
#'
#' @param x A result, or a model.
#' @param row.names,optional Unused.
#' @param probs The levels of the quantiles.
#' @param table Which of the report's tables: `"cells"`, `"summary"`, `"levels"`, `"ratios"` or
#'   `"totals"`.
#' @param data,newdata Policies. By default, the table that [claim_model()] was given.
#' @param ... For `tidy()`, passed to `as.data.frame()`. For `augment()`, passed to
#'   [predict()][predict.conformal_model()].
#' @return A data frame. `augment()` adds `.fitted`, `.lower` and `.upper`, and `.resid` if the
#'   table has the outcomes.
#' @examples
#' book <- transform(synthetic_portfolio(2000), paid = y * d)
#' fit <- claim_model(paid ~ x1 + x2 + x5, book, learner = "glm")
#' as.data.frame(predict_distribution(fit, book[1:3, ]), probs = 0.9)
#' if (requireNamespace("generics", quietly = TRUE)) {
#'   print(generics::glance(fit))
#'   generics::augment(fit, newdata = book[1:3, c("x1", "x2", "x5")])
#' }
#' @name result-tables
NULL

# The table, with its row names as a first column.
labelled_by <- function(name, table, labels = rownames(table)) {
  columns <- c(stats::setNames(list(labels), name), as.list(table))
  data.frame(columns, check.names = FALSE, row.names = NULL)
}

#' @rdname result-tables
#' @export
as.data.frame.claimband_result <- function(x, row.names = NULL, optional = FALSE, ...) {
  if (is.data.frame(x)) NextMethod() else summary(x, ...)
}

#' @rdname result-tables
#' @export
as.data.frame.claim_distribution <- function(x, row.names = NULL, optional = FALSE, ...,
                                             probs = c(0.5, 0.9, 0.995)) {
  quantiles <- stats::setNames(lapply(probs, quantile, x = x), sprintf("quantile_%.15g", probs))
  data.frame(c(list(probability = x$probability, mean = mean(x)), quantiles), check.names = FALSE)
}

#' @rdname result-tables
#' @export
as.data.frame.claimband_report <- function(x, row.names = NULL, optional = FALSE, ...,
                                           table = "cells") {
  tables <- names(Filter(is.data.frame, unclass(x)))
  data.frame(x[[check_choice("table", table, tables)]], check.names = FALSE, row.names = NULL)
}

#' @export
as.data.frame.claimband_backtest <- function(x, row.names = NULL, optional = FALSE, ...) {
  labelled_by("year", x$periods, as.double(rownames(x$periods)))
}

#' @export
as.data.frame.claimband_monitor <- function(x, row.names = NULL, optional = FALSE, ...) {
  labelled_by("question", x$findings)
}

#' @export
as.data.frame.claimband_comparison <- function(x, row.names = NULL, optional = FALSE, ...) x$table

#' @export
as.data.frame.claimband_model <- function(x, row.names = NULL, optional = FALSE, ...) {
  if (inherits(x, "triage_rule")) return(labelled_by("decision", summary(x)))
  thresholds <- summary(upgraded(x))$thresholds
  thresholds %||% abort("Call calibrate(), on rows not used in fitting, first.")
}

#' @rdname result-tables
#' @exportS3Method generics::tidy
tidy.claimband_result <- function(x, ...) {
  data.frame(as.list(as.data.frame(x, ...)), check.names = FALSE, row.names = NULL)
}

#' @exportS3Method generics::tidy
tidy.claimband_model <- tidy.claimband_result

#' @exportS3Method generics::tidy
tidy.claimband_comparison <- tidy.claimband_result

#' @rdname result-tables
#' @exportS3Method generics::glance
glance.claimband_model <- function(x, ...) {
  figures <- x[["held_out"]]
  column <- function(name) figures[[name]][1] %||% NA_real_
  cbind(nobs = nobs(x), judged_in_one_row(figures, column("alpha")),
        actual = column("actual"), expected = column("expected"))
}

#' @exportS3Method generics::glance
glance.claimband_report <- function(x, ...) {
  cbind(judged_in_one_row(x$summary, x$alpha), under_covered = sum(x$cells$under))
}

# `figures` has a row for the model and one for no model. Without them, every figure is missing.
judged_in_one_row <- function(figures, alpha) {
  figure <- function(name, row = 1) figures[[name]][row] %||% NA_real_
  data.frame(
    alpha = alpha, tested = figure("n"), coverage = figure("coverage"),
    claimant_coverage = figure("claimant_coverage"), mean_width = figure("mean_width"),
    interval_score = figure("interval_score"), no_model_score = figure("interval_score", 2)
  )
}

#' @rdname result-tables
#' @exportS3Method generics::augment
augment.claimband_model <- function(x, data = NULL, newdata = NULL, ...) {
  table <- newdata %||% data %||% rows_asked_of(x, NULL, parent.frame())
  frame <- rows_asked_of(x, table)
  found <- predict(x, frame, ...)
  added <- stats::setNames(as.list(found), paste0(".", sub("prediction", "fitted", names(found))))
  # Given a claim, or for another target, the prediction is not of the outcome.
  is_plain <- is.null(c(list(...)[["given"]], list(...)[["target"]]))
  if (is_plain && any(outcome_names(x) %in% names(frame))) {
    added$.resid <- read_outcome(upgraded(x), frame)$y - found$prediction
  }
  if (!is.data.frame(table)) table <- frame
  table[names(added)] <- added
  table
}
