# Hong's model-free upper bound for one future claim (2025, Theorem 2).
#
# With S a row's sum of predictors, W_i = y_i + (S_new - S_i)/n. That is a score y_i - S_i/n,
# sorted once, plus a shift S_new/n.

#' Model-free upper bound for one future claim
#'
#' Hong's (2025) full conformal interval from 0 to the `k`-th smallest of
#' `W_i = y_i + (S_new - S_i) / n`, where `S` is a row's sum of predictors, a factor counts as its
#' level's number, and `k = ceiling((n + 1) * (1 - alpha))`. With too few rows for `alpha` the bound
#' is infinite. It is for one claim, not a portfolio total.
#'
#' @param formula The outcome and plain columns, as in `y ~ .`; `y ~ 1` uses no predictors.
#' @param data Past rows.
#' @param object The result of `model_free_bound()`.
#' @param new_data,newdata New rows.
#' @param alpha The share of outcomes allowed above the bound.
#' @param y One value a row, the name of a column, or one number for all rows.
#' @param ... Unused.
#' @return `predict()` returns a data frame of `prediction`, `lower` and `upper`; the method has no
#'   point prediction, so `prediction` is the bound at `alpha = 0.5`. `plausibility()` returns
#'   `(1 + the number of W_i at or above y) / (n + 1)` for each row.
#' @examples
#' book <- synthetic_portfolio(1003)
#' fit <- model_free_bound(y ~ . - d, book[1:1000, ])
#' predict(fit, book[1001:1003, ])
#' plausibility(fit, book[1001:1003, ], 20000)
#' @export
model_free_bound <- function(formula, data) {
  frame <- as_frame(data)
  columns <- read_formula(formula, frame)
  outcomes <- as_vector(columns$outcome, frame, "y")
  predictors <- frame[columns$predictors]
  # A declared level keeps its number whether or not a training row happens to have it.
  schema <- learn_schema(predictors, keep_unused_levels = TRUE)
  screen_predictors(predictors, outcomes)
  rows <- row_shifts(schema, predictors, length(outcomes))
  scores <- sort(outcomes - rows$shifts + (rows$slack + rows$rounding * outcomes))
  structure(
    list(schema = schema, scores = scores, shift_range = range(rows$shifts),
         state_version = state_version),
    class = c("model_free_bound", "claimband_model")
  )
}

# Each row's S/n, and the slack that keeps an outcome tied with the bound inside it. `rounding` is
# more than the relative error of W_i; without predictors there is no arithmetic to err.
row_shifts <- function(schema, frame, n) {
  encoded <- schema_matrix(schema, frame)
  total <- size <- numeric(nrow(frame))
  # Column by column in doubles: rowSums() and NumPy's pairwise sum round differently.
  for (j in seq_len(ncol(encoded))) {
    column <- unname(encoded[, j])
    total <- total + column
    size <- size + abs(column)
  }
  refuse_rows(is.infinite(size), row_labels(frame), "The predictors are too large to add up")
  rounding <- if (ncol(encoded) > 0) (ncol(encoded) + 4) * .Machine$double.eps else 0
  list(shifts = total / n, slack = rounding * (size / n), rounding = rounding)
}

new_shifts <- function(object, frame) {
  check_state_version(object)
  rows <- row_shifts(object$schema, frame, length(object$scores))
  rows$shifts + rows$slack
}

#' @rdname model_free_bound
#' @export
predict.model_free_bound <- function(object, new_data, alpha = 0.005, ..., newdata = NULL) {
  refuse_dots(...)
  frame <- as_frame(either_data(new_data, newdata))
  shifts <- new_shifts(object, frame)
  tabulate_bounds(pmax(score_threshold(object$scores, 0.5) + shifts, 0), function(level) {
    upper <- score_threshold(object$scores, level) + shifts
    if (any(upper < 0)) {
      warn(
        "negative_bound",
        "The bound is below zero in ", name_rows(row_labels(frame)[upper < 0]), ", where no ",
        "outcome is plausible at this alpha; it is raised to zero."
      )
    }
    list(numeric(nrow(frame)), pmax(upper, 0))
  }, alpha, frame, list(scores = length(object$scores)))
}

#' @export
thresholds_at.model_free_bound <- function(object, alphas) {
  found <- vapply(alphas, function(alpha) level_pick(object$scores, new_level(alpha)), 0)
  data.frame(alpha = alphas, threshold = found)
}

#' @rdname model_free_bound
#' @export
plausibility <- function(object, new_data, y, newdata = NULL) UseMethod("plausibility")

#' @export
plausibility.model_free_bound <- function(object, new_data, y, newdata = NULL) {
  frame <- as_frame(either_data(new_data, newdata))
  shifts <- new_shifts(object, frame)
  if (is.numeric(y) && length(y) == 1) y <- rep(y, nrow(frame))
  n <- length(object$scores)
  (n + 1 - count_below(object$scores, shifts, as_vector(y, frame, "y"))) / (n + 1)
}

# How many of score + shift lie below y. Looking up y - shift would round unlike the bound.
count_below <- function(scores, shifts, y) {
  n <- length(scores)
  count <- numeric(length(y))
  for (power in ceiling(log2(n)):0) {
    trial <- pmin(count + 2^power, n)
    below <- scores[trial] + shifts < y
    count[below] <- trial[below]
  }
  count
}

#' @export
guarantee.model_free_bound <- function(object) {
  filled <- any(vapply(object$schema$columns, function(column) !is.null(column$indicator), NA))
  promise <- if (filled) {
    paste(
      "Approximate: missing numbers took the training median, which the new row has no part in, so",
      "the theorem does not strictly apply. Fill them with a value fixed in advance to restore it:",
      "for exchangeable rows without unseen levels, a new outcome is then at most its bound with",
      "probability at least 1 - alpha, on average over rows and training samples."
    )
  } else {
    paste(
      "Guaranteed: if the training rows and a new row are exchangeable, the new outcome is at most",
      "its bound with probability at least 1 - alpha, on average over rows and training samples.",
      "A new row with an unseen level or a missing number is outside this guarantee, and",
      "coverage can fall by the share of such rows."
    )
  }
  paste0(
    promise, "\n",
    "Not guaranteed: coverage for a given policy or segment, or for a book that has shifted. The ",
    "bound is for one future claim, not a portfolio total, so it is not by itself a Solvency II ",
    "capital figure.\n",
    "Predictors move the bound by their sum divided by the number of training rows, in their own ",
    "units: barely at all, unless they are as large as sums insured or dates."
  )
}

#' @export
model_facts.model_free_bound <- function(object) {
  c(
    "outcome: y, as given", "prediction: the bound at alpha = 0.5",
    sprintf("training: %s rows", with_commas(length(object$scores))),
    sprintf("predictors: %d, which move the bound by up to %.3g between training rows",
            length(object$schema$columns), diff(object$shift_range))
  )
}
