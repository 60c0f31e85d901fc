# How a model prints, summarises and plots itself.

with_commas <- function(n) formatC(n, format = "f", digits = 0, big.mark = ",")

as_money <- function(amount) formatC(amount, format = "f", digits = 2, big.mark = ",")

#' Describe a model
#'
#' `guarantee()` says what a model guarantees and what it does not, as `print()` does.
#' `summary()` adds the threshold at common levels. `plot()` draws the intervals of the first
#' policies of `new_data` or, without it, the threshold at each level.
#'
#' @param x,object A model.
#' @param new_data Policies to draw.
#' @param y Their outcomes, as a column name or a vector; by default the formula's, if present.
#' @param alpha The share of outcomes allowed outside their intervals.
#' @param n How many policies to draw.
#' @param ... For `plot()`, options of [predict()][predict.conformal_model()] and graphical
#'   parameters.
#' @return `guarantee()` returns text. `summary()` returns the model with a table of `thresholds`.
#' @examples
#' book <- synthetic_portfolio(550)
#' fit <- two_stage_oob(y ~ ., book[1:500, ], counts = "d", n_trees = 50, seed = 1)
#' summary(fit)
#' plot(fit, book[501:550, ])
#' @export
guarantee <- function(object) UseMethod("guarantee")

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
    forecaster_facts(object),
    if (!is.null(training)) {
      sprintf("training: %s policies, %s with claims", with_commas(training$rows),
              with_commas(training$claimants))
    },
    paste("scores:", if (is.null(scores)) "none; not calibrated" else with_commas(length(scores))),
    index_fact(object[["index"]]),
    if (!is.null(weights)) paste("effective sample:", with_commas(effective_size(weights))),
    held_out_facts(object$held_out)
  )
}

#' @export
print.claimband_model <- function(x, ...) {
  paragraphs <- strsplit(guarantee(x), "\n", fixed = TRUE)[[1]]
  writeLines(c(class(x)[[1]], paste0("  ", model_facts(x)), strwrap(paragraphs, 89)))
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
    abs(unlist(suppressWarnings(row_thresholds(object$calibration, question, peers, alpha))))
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

#' @rdname guarantee
#' @export
plot.claimband_model <- function(x, new_data = NULL, y = NULL, alpha = 0.1, n = 50, ...) {
  if (inherits(x, "triage_rule")) abort("This rule has no plot; see summary().")
  options <- list(...)
  asked <- names(options) %in% c("exposure", "groups", "given", "side", "target")
  if (is.null(new_data)) {
    do.call(draw_thresholds, c(list(x, check_alpha(alpha)), options))
    return(invisible(x))
  }
  frame <- as_frame(new_data)
  known <- any(outcome_names(x) %in% names(frame)) && !identical(options$target, "total")
  outcomes <- if (!is.null(y) || known) utils::head(read_outcome(x, frame, y)$y, n)
  intervals <- do.call(predict, c(list(x, frame, check_alpha(alpha)), options[asked]))
  do.call(draw_intervals, c(list(utils::head(intervals, n), outcomes, alpha), options[!asked]))
  invisible(x)
}

draw_thresholds <- function(object, alpha, ...) {
  curve <- thresholds_at(object, seq(0.5, min(alpha, 0.01), length.out = 50))
  if (is.null(curve)) abort("Call calibrate(), on rows not used in fitting, first.")
  draw_frame(100 * (1 - curve$alpha), c(0, curve[[2]]), "Nominal coverage (%)",
             threshold_title(object, curve), "Threshold at each level", ...)
  graphics::lines(100 * (1 - curve$alpha), curve[[2]], col = "#08306b", lwd = 2)
  graphics::points(100 * (1 - alpha), thresholds_at(object, alpha)[[2]], pch = 19, col = "#cb181d")
}

draw_frame <- function(across, up, x_label, y_label, title, ...) {
  defaults <- list(
    x = range(across), y = range(up, finite = TRUE), type = "n", bty = "l",
    xlab = x_label, ylab = y_label, main = title
  )
  do.call(graphics::plot, utils::modifyList(defaults, list(...)))
}

draw_intervals <- function(intervals, outcomes, alpha, ...) {
  policy <- seq_len(nrow(intervals))
  heights <- c(0, intervals$upper, intervals$prediction, outcomes)
  title <- sprintf("%g%% intervals", 100 * (1 - alpha))
  draw_frame(policy, 1.1 * heights, "Policy", "Outcome", title, ...)
  top <- pmin(intervals$upper, graphics::par("usr")[[4]])
  graphics::segments(policy, intervals$lower, y1 = top, col = "#9ecae1", lwd = 6, lend = "butt")
  if (is.null(outcomes)) return()
  kind <- 2 - (intervals$lower <= outcomes & outcomes <= intervals$upper)
  shapes <- c(20, 4)
  colours <- c("#08306b", "#cb181d")
  graphics::points(policy, outcomes, pch = shapes[kind], col = colours[kind], lwd = 2)
  graphics::legend("top", c("outcome inside", "outcome outside"), pch = shapes, col = colours,
                   horiz = TRUE, bty = "n")
}
