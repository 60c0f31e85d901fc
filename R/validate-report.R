#' Judge a model, and write a validation report
#'
#' Measures a model on rows that it has not seen. The page opens with a verdict in plain sentences:
#' whether coverage holds, whether the model beats no model, where it fails and what to try. It is
#' one HTML file, which fetches nothing and holds the same figures as Python's.
#'
#' @inheritParams predict.conformal_model
#' @param object A model from [claim_model()], [tariff_model()] or a two-stage method.
#' @param new_data Policies with their outcomes. Given the very table that [claim_model()] parted,
#'   it uses the held-out rows.
#' @param y The outcomes, as a vector or column name; by default the model's own column.
#' @param path The HTML page to write, if any. For a PDF, print the page from a browser.
#' @param alpha The share of outcomes allowed outside their intervals.
#' @param by Columns to look at, besides the model's predictors.
#' @param backtest,monitor Results of [backtest()] and [monitor()], to show too.
#' @param record Named text: more lines for the page's record of the run.
#' @param title The page's heading, in place of "Validation of 90% claim intervals".
#' @param book,date The name of the book and a date, shown under the title. By default there is no
#'   date, so that runs write the same page.
#' @param workbook An xlsx file to write, with the verdict and a sheet for each table. It needs the
#'   package openxlsx.
#' @return A report, which prints its `$verdict` and [plots][plot.claimband_result()] each chart.
#'   `$summary` compares the model with no model, and `$cells` and `$levels` have coverage by
#'   segment and at other levels. A claim model's also has `$ratios`, of actual over expected, and
#'   `$totals`.
#' @examples
#' book <- transform(synthetic_portfolio(3000), paid = y * d)
#' fit <- claim_model(paid ~ x1 + x2 + x5, book, learner = "glm")
#' report <- validation_report(fit, book, path = tempfile(fileext = ".html"))
#' report
#' plot(report, "claimants", by = "x5")
#' @export
validation_report <- function(object, new_data, y = NULL, path = NULL, alpha = 0.1, exposure = NULL,
                              groups = NULL, by = NULL, backtest = NULL, monitor = NULL,
                              record = NULL, title = NULL, book = NULL, date = NULL,
                              workbook = NULL, newdata = NULL) {
  new_data <- either_data(new_data, newdata)
  object <- upgraded(object)
  check_report(object, backtest, monitor)
  if (!is.null(path)) check_page(path)
  if (!is.null(workbook)) check_workbook(workbook)
  heading <- report_heading(title, book, date, check_alpha(alpha))
  frame <- as_frame(new_data)
  if (nrow(frame) == 0) abort("The table has no policies to report on.")
  made <- collecting_warnings({
    rows <- unseen_rows(object, frame, read_outcome(object, frame, y)$y, c(exposure, groups))
    if (!is.null(rows$record)) object <- before_held_out(object)
    seen <- prepare_rows(object, rows$frame, exposure, groups)
    found <- examine(object, seen, rows$y, alpha, by, rows$reference, backtest, monitor)
    c(found, list(levels = nominal_against_actual(object, seen, rows$y),
                  record = c(rows$record, run_record(object, seen$policies, rows$y))))
  })
  for (caution in made$warnings) warning(caution)
  cautions <- as.character(names(made$warnings))
  report <- structure(c(made$value, list(cautions = cautions)),
                      class = c("claimband_report", "claimband_result"))
  if (is.null(c(path, workbook))) return(report)
  model <- paste(c(class(object)[[1]], model_facts(object)), collapse = "; ")
  record <- c(Model = model, unlist(record), report$record)
  if (!is.null(path)) {
    page <- write_up(report, heading, record, backtest, monitor)
    write_whole(path, function(partial) writeBin(charToRaw(as_utf8(page)), partial))
  }
  if (!is.null(workbook)) write_workbook(workbook, report, heading, record, backtest, monitor)
  report
}

# The lines at the top of the page, by name.
report_heading <- function(title, book, date, alpha) {
  if (holds_dates(date)) date <- format(date, "%Y-%m-%d")
  heading <- c(Title = paste("Validation of", level_of(alpha), "claim intervals"))
  given <- list(Title = title, Book = book, Date = date)
  for (name in names(given)) {
    text <- given[[name]] %||% ""
    if (!is_string(text)) abort(tolower(name), " must be text, to show at the top of the report.")
    if (nzchar(text)) heading[[name]] <- as_utf8(text)
  }
  heading
}

check_report <- function(object, backtest, monitor) {
  if (!inherits(object, c("two_stage", "claimband_hurdle"))) {
    abort("The report is for two-stage and hurdle models, not ", class(object)[[1]], ".")
  }
  absent_or <- function(value, class) is.null(value) || inherits(value, class)
  if (!absent_or(backtest, "claimband_backtest") || !absent_or(monitor, "claimband_monitor")) {
    abort("backtest and monitor must be results of the functions of those names.")
  }
  ask(object)
  if (!is.null(monitor) && !watches(monitor, object)) {
    abort("This monitor is of another model or calibration; leave it out.")
  }
}

# Refuse a name that promises another format.
check_page <- function(path) {
  check_target(path)
  if (grepl("[.](pdf|docx?|odt|rtf|xlsx?|pptx|png|svg)$", path, ignore.case = TRUE)) {
    abort("Cannot write '", path, "': the report is an HTML page. End its name in .html; for a ",
          "PDF, open that in a browser and print it. For xlsx, give the name as workbook.")
  }
}

# All the rows, unless this is the table that the model was split from.
unseen_rows <- function(object, frame, y, options) {
  parts <- if (is.null(options)) own_parts(object, frame)
  if (length(parts$test) == 0) return(list(frame = frame, y = y))
  # The table may have the predictors that were split, but other outcomes.
  train <- parts$train
  same <- !is.null(train) &&
    saw_rows(object, policies_of(object, frame[train, , drop = FALSE]), y[train])
  list(
    frame = frame[parts$test, , drop = FALSE], y = y[parts$test], reference = if (same) y[train],
    record = c(Rows = sprintf("The %s of %s that were held out at fit.",
                              with_commas(length(parts$test)), with_commas(nrow(frame))))
  )
}

run_record <- function(object, policies, y) {
  if (saw_rows(object, policies, y)) {
    warn("rows_reused", "These are the model's training rows, at least in part, which flatters ",
         "it. For the held-out rows, give the very table that it was fitted from, unsorted.")
  } else if (any(y > 0) && identical(sort(y), sort(object$calibration$y))) {
    warn("rows_reused", "These are the model's calibration rows, so their coverage proves nothing.")
  }
  versions <- writer_versions()
  c(
    `SHA-256 of these rows, as encoded` = fingerprint(policies, y),
    `SHA-256 of the training rows` = object$training$fingerprint %||% "fitted elsewhere",
    Seed = in_full(object$options[["seed"]] %||% "not recorded"),
    Versions = paste(names(versions), versions, collapse = ", ")
  )
}

#' @export
print.claimband_report <- function(x, ...) {
  writeLines(wrapped(report_paragraphs(x)))
  invisible(x)
}

report_paragraphs <- function(x) {
  c(sprintf("Rows: %s", x$record[names(x$record) == "Rows"]), x$cautions, x$verdict)
}

#' @export
summary.claimband_report <- function(object, ...) object$summary

# The figures of one chart: `rows` of `label`, `value`, `low`, `high`, `target` and `marked`. Its
# `keys` say what the bars are, and what a mark means.
new_ranges <- function(title, axis, rows, shares = FALSE, keys = c("95% band", "beyond chance")) {
  list(title = title, axis = axis, rows = rows, shares = shares, keys = keys)
}

report_ranges <- function(report, chart, section = risk_title) {
  if (chart == "coverage") {
    rows <- report$cells[report$cells$section == section, ]
    rows <- cbind(rows, value = rows$coverage, target = 1 - report$alpha, marked = rows$under)
    return(new_ranges(section, "Coverage", rows, TRUE))
  }
  if (chart == "levels") {
    rows <- report$levels
    rows <- cbind(rows, label = paste(level_of(1 - rows$nominal), "intervals"), marked = FALSE,
                  n = report$cells$n[[1]], value = rows$coverage, target = rows$nominal)
    return(new_ranges("Nominal against actual coverage", "Coverage", rows, TRUE))
  }
  rows <- report[[if (chart == "total") "totals" else "ratios"]]
  if (is.null(rows)) abort("The chart '", chart, "' needs a claim model, with claims to spare.")
  if (chart == "total") {
    rows[c("value", "low", "high")] <- rows[c("actual", "lower", "upper")] / rows$expected
    return(new_ranges("The total in its range", "Multiple of the expected",
                      cbind(rows, target = 1, marked = !rows$inside),
                      keys = c("predicted range", "outside it")))
  }
  if (chart == "tail") section <- "Tail"
  measure <- sub("tail", "count", chart)
  rows <- rows[rows$section == section & rows$measure == measure, ]
  new_ranges(section, paste("Actual over expected", measure),
             cbind(rows, value = rows$ratio, target = 1, marked = rows$off))
}
