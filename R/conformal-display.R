# How a model prints and summarises itself.

# Figures are spelled as in Python, whatever options(OutDec) says.
with_commas <- function(n, digits = 0) {
  formatC(n, format = "f", digits = digits, big.mark = ",", decimal.mark = ".")
}

as_money <- function(amount) with_commas(amount, 2)

#' Describe a model
#'
#' `guarantee()` says what a model guarantees and what it does not, as `print()` does.
#' `summary()` adds the threshold at common levels. See [plot.claimband_result()] for its plots.
#'
#' @param object A model.
#' @param ... Unused.
#' @return `guarantee()` returns text. `summary()` returns the model with a table of `thresholds`.
#' @examples
#' book <- synthetic_portfolio(500)
#' fit <- two_stage_oob(y ~ ., book, counts = "d", n_trees = 50, seed = 1)
#' summary(fit)
#' @export
guarantee <- function(object) UseMethod("guarantee")

guarantee_paragraphs <- function(object) strsplit(guarantee(object), "\n", fixed = TRUE)[[1]]

wrapped <- function(paragraphs) strwrap(paragraphs, 89)

# A line each on the state of the model.
model_facts <- function(object) UseMethod("model_facts")

outcome_fact <- function(object, meaning) {
  if (!is.null(object[["amount"]])) {
    return(sprintf("outcome: the average claim, '%s' / '%s'", object$amount, object$layout$counts))
  }
  if (isTRUE(object[["total"]])) meaning <- "the policy's total amount"
  paste0("outcome: ", meaning, sprintf(", '%s'", object[["outcome"]]),
         if (!is.null(object[["cap"]])) {
           paste("; every figure is of amounts capped at", with_commas(object$cap))
         })
}

#' @export
model_facts.conformal_model <- function(object) {
  training <- object$training
  scores <- object$scores
  weights <- object$calibration$scope$weights$values
  c(
    outcome_fact(object, meanings(object)[[1]]),
    paste("prediction:", meanings(object)[[2]]),
    formula_facts(object),
    forecaster_facts(object),
    if (!is.null(training)) {
      sprintf("training: %s policies, %s with claims", with_commas(training$rows),
              with_commas(training$claimants))
    },
    paste("scores:", if (is.null(scores)) "none; not calibrated" else with_commas(length(scores))),
    sprintf("holder: '%s'", object$calibration$scope$holders$column),
    index_fact(object[["index"]]),
    if (!is.null(weights)) paste("effective sample:", with_commas(effective_size(weights))),
    held_out_facts(object$held_out)
  )
}

#' @export
print.claimband_model <- function(x, ...) {
  verdict <- c(if (gives_totals(x)) large_loss_remarks(large_losses(x)),
               attr(x[["held_out"]], "verdict"))
  paragraphs <- c(if (length(verdict) > 0) c("", verdict, ""), guarantee_paragraphs(x))
  writeLines(c(class(x)[[1]], paste0("  ", model_facts(x)), wrapped(paragraphs)))
  invisible(x)
}

# A data frame of alpha and each score's threshold, over all scored rows.
thresholds_at <- function(object, alphas) UseMethod("thresholds_at")

#' @export
thresholds_at.conformal_model <- function(object, alphas) {
  if (is.null(object$calibration)) return(NULL)
  question <- ask(object)
  peers <- peers_of(object$calibration, 1)
  found <- do.call(rbind, lapply(alphas, function(alpha) {
    abs(unlist(suppressWarnings(row_thresholds(ranked_rows(object), question, peers, alpha))))
  }))
  colnames(found) <- vapply(question$scores, function(score) score$name, "")
  data.frame(alpha = alphas, found)
}

threshold_titles <- c(
  threshold = "Threshold of the score", price = "Width paid for each unit of probability",
  upper_tail = "Model's probability beyond each bound"
)

threshold_title <- function(object, table) {
  if (inherits(object, "two_stage")) return("Half-width, in spreads")
  threshold_titles[[names(table)[[2]]]]
}

#' @rdname guarantee
#' @export
summary.claimband_model <- function(object, ...) {
  thresholds <- thresholds_at(object, c(0.5, 0.2, 0.1, 0.05, 0.01, 0.005))
  classes <- paste0("summary.", class(object))
  structure(list(model = object, thresholds = thresholds), class = classes)
}

#' @export
print.summary.claimband_model <- function(x, ...) {
  print(x$model)
  if (!is.null(x$thresholds)) {
    cat("\n", threshold_title(x$model, x$thresholds), ", over all scored rows:\n", sep = "")
    print(x$thresholds, row.names = FALSE)
  }
  invisible(x)
}

# A verdict gives the coverage and the score itself.
held_out_facts <- function(figures) {
  if (is.null(figures)) return(NULL)
  model <- figures[1, ]
  lines <- c(
    sprintf("held out: %s policies, at alpha = %g", with_commas(model$n), model$alpha),
    sprintf("  covered: %.1f%% of all, %.1f%% of claimants", 100 * model$coverage,
            100 * model$claimant_coverage),
    sprintf("  interval score: %s, against %s with no model (lower is better)",
            with_commas(model$interval_score), with_commas(figures$interval_score[[2]])),
    sprintf("  amount: %s, against %s expected", with_commas(model$actual),
            with_commas(model$expected))
  )
  if (length(attr(figures, "verdict")) > 0) lines[c(1, 4)] else lines
}
