#' Triage by selective conformal risk control (SCRC)
#'
#' Bounds the expected loss of accepted risks, with a least acceptance rate (arXiv:2512.12844).
#' Losses are from 0 to 1, and by default **a higher confidence is accepted**. The calibration risks
#' must have played no part in making the confidence score.
#'
#' An infeasible target gives a warning with the
#' nearest feasible one, and a rule that accepts nobody.
#'
#' @param losses One value a calibration risk, or a column for each of the rising `lambdas`, along
#'   which they must not rise.
#' @param confidence One value a calibration risk; see [confidence_scores()].
#' @param alpha The most expected loss of an accepted risk.
#' @param min_acceptance The least share of risks to accept.
#' @param method `"inductive"` (SCRC-I) fixes one rule, which holds with probability `1 - delta`.
#'   `"transductive"` (SCRC-T) holds on average, and needs losses with a grid of `lambdas`.
#' @param rule,delta SCRC-I's test. `"binomial"` and the far more cautious `"paper"` have the
#'   guarantee. `"budget"`, which follows the authors' code, has none.
#' @param thresholds SCRC-I's grid: a number of evenly spaced acceptance rates, or confidences fixed
#'   in advance. Write a lone confidence as `I(0.8)`.
#' @param lambdas By default 0, 1, and so on.
#' @param sizes The sizes of the prediction sets, shaped as `losses`, for [pareto_report()]. By
#'   default lambda stands for them.
#' @param safer Which scores are the safe ones: `"low"` or `"high"`.
#' @param score_name What the score is, for whoever loads the rule. See [save_model()].
#' @param object A rule from `selective_risk_control()`.
#' @param new_scores,newdata The confidences of new risks.
#' @param ... Must be empty.
#' @return A rule, whose `$record` has the settings and the `threshold` and `lambda` found. With
#'   `strict`, a confidence equal to the threshold is referred. `predict()` returns a data frame of
#'   `accept` and, with a grid, each accepted risk's `lambda`.
#' @examples
#' book <- synthetic_portfolio(3005)
#' rule <- selective_risk_control(book$y[1:3000] > 10000, -book$x5[1:3000], alpha = 0.1)
#' rule
#' underwriting_summary(rule)
#' predict(rule, -book$x5[3001:3005])
#' @export
selective_risk_control <- function(losses, confidence, alpha = 0.1, min_acceptance = 0.5,
                                   method = "inductive", rule = "binomial", delta = 0.1,
                                   thresholds = 20, lambdas = NULL, sizes = NULL, safer = "high",
                                   score_name = NULL) {
  record <- c(selective_settings(method, alpha, min_acceptance, rule, delta),
              about_score(safer, score_name))
  confidence <- read_scores(confidence, "confidence")
  rows <- rows_of(confidence, "confidence")
  if (nrow(rows) == 0) abort("There are no calibration rows.")
  losses <- read_columns(losses, read_losses, rows)
  lambdas <- read_lambdas(lambdas, ncol(losses))
  rising <- losses[, -1, drop = FALSE] > losses[, -ncol(losses), drop = FALSE] * risk_tolerance
  refuse_rows(rowSums(rising) > 0, row_labels(rows), "losses rise with lambda")
  sizes <- read_sizes(sizes, lambdas, rows)
  fit <- new_triage_rule(record, "selective_risk_control", lambdas = lambdas)
  sign <- score_sign(fit)
  if (method == "transductive") {
    fit$ranking <- new_ranking(sign * confidence, losses, alpha, min_acceptance)
    found <- test_ranking(fit$ranking, losses, lambdas, alpha)
  } else {
    fit$grid <- new_grid(thresholds, sign, sign * confidence, losses, sizes)
    found <- test_grid(fit$grid, lambdas, record)
  }
  if (found$feasible) found$threshold <- sign * found$threshold + 0
  fit$record <- c(record, list(calibration_rows = nrow(rows)), found)
  in_force <- losses[, match(found[["lambda"]] %||% NA, lambdas, ncol(losses))]
  fit <- reviewed(fit, confidence, in_force, predict(fit, confidence)$accept)
  if (!found$feasible) warn("infeasible", infeasible(fit$record))
  fit
}

selective_settings <- function(method, alpha, min_acceptance, rule, delta) {
  inductive <- check_choice("method", method, c("inductive", "transductive")) == "inductive"
  check_choice("rule", rule, c("binomial", "paper", "budget"))
  if (!is_number(min_acceptance) || min_acceptance <= 0 || min_acceptance > 1) {
    abort("min_acceptance must be above 0 and at most 1, not ", show_value(min_acceptance), ".")
  }
  list(
    method = method, alpha = check_alpha(alpha), min_acceptance = min_acceptance,
    rule = if (inductive) rule, delta = if (inductive) check_alpha(delta, "delta")
  )
}

read_lambdas <- function(lambdas, count) {
  if (is.null(lambdas)) return(if (count > 1) seq_len(count) - 1 else NA_real_)
  lambdas <- read_scores(lambdas, "lambdas")
  if (length(lambdas) != count || is.unsorted(lambdas, strictly = TRUE)) {
    abort("lambdas must be ", count, " rising values, one for each column of losses.")
  }
  lambdas
}

read_sizes <- function(sizes, lambdas, rows) {
  if (is.null(sizes)) return(matrix(lambdas, nrow(rows), length(lambdas), byrow = TRUE))
  sizes <- read_columns(sizes, as_vector, rows, "sizes")
  if (ncol(sizes) != length(lambdas)) abort("sizes must have the shape of losses.")
  sizes
}

#' @rdname selective_risk_control
#' @export
predict.selective_risk_control <- function(object, new_scores, ..., newdata = NULL) {
  object <- upgraded(object)
  refuse_dots(...)
  values <- score_sign(object) * read_scores(either_data(new_scores, newdata), "confidence")
  record <- object$record
  accept <- logical(length(values))
  if (record$feasible) {
    cut <- score_sign(object) * record$threshold
    accept <- if (record$strict) values > cut else values >= cut
  }
  if (length(object$lambdas) == 1) return(data.frame(accept))
  chosen <- rep(record[["lambda"]] %||% NA_real_, length(values))
  ranking <- object$ranking
  if (!is.null(ranking)) chosen[values == ranking$threshold] <- object$lambdas[[ranking$tied]]
  data.frame(accept, lambda = replace(chosen, !accept, NA))
}

#' @export
guarantee.selective_risk_control <- function(object) {
  record <- object$record
  if (!record$feasible) return(infeasible(record))
  premise <- "and the confidence score was made without them"
  switch(record$rule %||% "transductive",
    budget = paste(
      "No guarantee: the budget rule ignores the sampling error of the calibration losses, so the",
      "accepted risks' expected loss can exceed alpha far more often than delta."
    ),
    transductive = paste0(
      "Guaranteed: if calibration rows and new risks are exchangeable, ", premise, ", and no loss ",
      "at the largest lambda can exceed alpha, a new risk is accepted with probability at least ",
      "min_acceptance, and then has an expected loss of at most alpha, on average over ",
      "calibration samples.\nNot guaranteed: either figure for this calibration sample or any one ",
      "batch."
    ),
    paste0(
      "Guaranteed: if calibration rows and new risks are independent draws from one book, ",
      premise, ", the chance of a rule whose accepted risks have an expected loss above alpha is ",
      "at most delta.\nNot guaranteed: the loss of any one batch, or the share of new risks ",
      "accepted, which is min_acceptance or more on the calibration rows only."
    )
  )
}

# A suggested target has four decimals, rounded towards the feasible side. The slack keeps
# floating-point error from moving a target that is already round.
triage_target_steps <- 1e4
triage_target_slack <- 1e-6

infeasible <- function(record) {
  alpha_steps <- ceiling(record$nearest_alpha * triage_target_steps - triage_target_slack)
  acceptance_steps <- floor(record$nearest_acceptance * triage_target_steps + triage_target_slack)
  nearest <- c(
    sprintf("alpha = %g", alpha_steps / triage_target_steps),
    sprintf("min_acceptance = %g", acceptance_steps / triage_target_steps)
  )
  advice <- "No target near it is."
  if (length(nearest) > 0) {
    advice <- paste0("Nearest feasible: ", paste(nearest, collapse = ", or "), ".")
  }
  paste0(
    sprintf("alpha = %g with min_acceptance = %g is not ", record$alpha, record$min_acceptance),
    "feasible, so every risk is referred. ", advice,
    if (is.null(record$rule)) " SCRC-T needs a largest lambda at which no loss exceeds alpha."
  )
}
