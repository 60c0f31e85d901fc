#' Triage by e-values (SCoRE)
#'
#' Accepts risks so that an expected loss is at most `alpha` (arXiv:2603.24704). Losses are from 0
#' to 1, and by default **a lower score is safer**. The calibration risks must have played no part
#' in making the score.
#'
#' Neither target bounds the expected loss of a risk given that it is accepted; for that,
#' see [selective_risk_control()].
#'
#' @param losses,scores Those of the calibration risks.
#' @param alpha The bound on the target.
#' @param target `"sdr"`: the mean loss of the risks accepted from a batch. `"mdr"`: the loss of the
#'   accepted risks, per risk offered.
#' @param boosting `"homogeneous"` divides the e-values by one uniform draw, and `"heterogeneous"`
#'   by one each, which keeps the guarantee and can only accept more. `NULL` leaves them plain.
#'   `"auto"` boosts homogeneously wherever that can add a risk.
#' @param binary Whether every loss, new ones too, is 0 or 1, which allows larger e-values. By
#'   default, true if the calibration losses are and `boosting` is `"auto"`.
#' @param gamma The level that the e-values are tuned for.
#' @param weights For a shift in the mix of risks: each row's density among new risks over that
#'   among calibration risks, up to one factor. Exposure is not such a weight.
#' @param seed The seed of the draws, as Python's `random_state`. By default one is taken from your
#'   random stream, and kept in `$record`. Trying several seeds voids the guarantee.
#' @param safer Which scores are the safe ones: `"low"` or `"high"`.
#' @param score_name What the score is, for whoever loads the rule. See [save_model()].
#' @param object A rule from `score_triage()`.
#' @param new_scores,newdata The scores of a batch of new risks.
#' @param ... Must be empty.
#' @return A rule. `predict()` returns a data frame of `accept`, `e_value` and any `draw`.
#' @examples
#' book <- synthetic_portfolio(1100)
#' rule <- score_triage(book$y[1:1000] > 10000, book$x5[1:1000], alpha = 0.05)
#' rule
#' head(predict(rule, book$x5[1001:1100]))
#' @export
score_triage <- function(losses, scores, alpha = 0.1, target = "sdr", boosting = "auto",
                         binary = NULL, gamma = alpha, weights = NULL, seed = NULL,
                         safer = "low", score_name = NULL) {
  check_alpha(alpha)
  check_choice("target", target, c("sdr", "mdr"))
  check_choice("boosting", boosting %||% "auto", c("auto", "homogeneous", "heterogeneous"))
  check_positive("gamma", gamma)
  rows <- rows_of(scores, "scores")
  if (nrow(rows) == 0) abort("There are no calibration rows.")
  losses <- read_losses(losses, rows)
  scores <- read_scores(scores, "scores")
  automatic <- identical(boosting, "auto")
  binary <- check_flag("binary", binary %||% (automatic & all_binary(losses)))
  if (binary && !all_binary(losses)) abort("binary is for losses that are all 0 or 1.")
  # In these cases every risk with an e-value above zero is accepted already.
  complete <- gamma <= alpha & (target == "mdr" | (binary & is.null(weights)))
  if (automatic) boosting <- if (!complete) "homogeneous"
  check_whole("seed", seed %||% 0, -.Machine$integer.max, .Machine$integer.max)
  record <- list(
    target = target, alpha = alpha, gamma = gamma, binary = binary, boosting = boosting,
    seed = if (!is.null(boosting)) seed %||% ranger_seeds(1), weighted = !is.null(weights),
    calibration_rows = nrow(rows)
  )
  rule <- new_triage_rule(c(record, about_score(safer, score_name)), "score_triage")
  rule$past <- running_losses(losses, score_sign(rule) * scores, read_weights(weights, rows))
  reviewed(rule, scores, losses, predict(rule, scores, weights)$accept)
}

#' @rdname score_triage
#' @export
predict.score_triage <- function(object, new_scores, weights = NULL, ..., newdata = NULL) {
  object <- upgraded(object)
  refuse_dots(...)
  record <- object$record
  scores <- score_sign(object) * read_scores(either_data(new_scores, newdata), "scores")
  if (is.null(weights) == record$weighted) {
    abort("Give weights for both calibration rows and new risks, or neither.")
  }
  weights <- read_weights(weights, rows_of(scores, "scores"))
  sdr <- record$target == "sdr"
  evidence <- closed_form_e_values(object$past, scores, weights, record$gamma, sdr, record$binary)
  details <- data.frame(e_value = evidence)
  if (!is.null(record$boosting)) {
    count <- if (record$boosting == "homogeneous") 1 else length(scores)
    details$draw <- rep_len(with_seed(record$seed, stats::runif(count)), length(scores))
    evidence <- evidence / details$draw
  }
  accept <- if (sdr) e_bh(evidence, record$alpha) else record$alpha * evidence * risk_tolerance >= 1
  cbind(accept, details)
}

#' @export
guarantee.score_triage <- function(object) {
  record <- object$record
  premise <- "calibration rows and new risks are exchangeable"
  if (record$weighted) {
    premise <- "rows are independent, only their mix has shifted, and the weights are exact"
  }
  claim <- c(
    sdr = "the mean loss of the risks accepted from a batch, taken as 0 if none is,",
    mdr = "the loss of the accepted risks, per risk offered,"
  )
  paste0(
    "Guaranteed: if ", if (record$binary) "every loss is 0 or 1, ", premise, ", and the score was ",
    "made without them, ", claim[[record$target]], " is at most alpha on average over calibration ",
    "samples and batches",
    if (!is.null(record$boosting)) ", and over the draws of the one seed tried", ".\n",
    "Not guaranteed: the expected loss of a risk given that it is accepted, the loss under this ",
    "calibration sample or of any one batch, or that any risk is accepted."
  )
}
